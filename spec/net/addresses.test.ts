// Pure functions only: nothing here opens a socket.
import { describe, expect, test } from 'bun:test'
import fc from 'fast-check'
import { mayDial, objectionTo } from '../../runtime/net/address-guard.ts'

const production = { public: true, loopback: false, dnsServers: [] }
const dev = { public: false, loopback: true, dnsServers: [] }
const both = { public: true, loopback: true, dnsServers: [] }

const words = (text) => text.trim().split(/\s+/)
const publicAddresses = words('1.1.1.1 100.128.0.1 172.32.0.1 223.255.255.254 2606:4700::1 ::ffff:1.1.1.1')
const loopbackAddresses = words('127.0.0.1 127.255.255.254 ::1 ::ffff:127.0.0.1 ::ffff:7f00:1')
const otherAddresses = words(`
  0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 169.254.169.254 172.16.0.1 172.31.255.255 192.0.0.192 192.0.2.1
  192.88.99.1 192.168.1.1 198.18.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
  :: ::7f00:1 ::ffff:10.0.0.1 ::ffff:0:a00:1 64:ff9b::a00:1 64:ff9b:1::1 100::1 2001::1 2001:db8::1
  2002:a00:1:: 3fff::1 4000::1 fc00::1 fd00:ec2::254 fe80::1 fe80::1%eth0 fec0::1 ff02::1`)

describe('an address', () => {
  const allowed = (addresses, policy) => addresses.filter((address) => mayDial(address, policy))
  const every = [...publicAddresses, ...loopbackAddresses, ...otherAddresses]

  test('may be dialled in production only if it is public', () => {
    expect(allowed(every, production)).toEqual(publicAddresses)
  })

  test('may be dialled in dev only if it is loopback', () => {
    expect(allowed(every, dev)).toEqual(loopbackAddresses)
  })

  test('that is private, reserved or malformed is refused under every policy', () => {
    expect(allowed([...otherAddresses, '', 'localhost', '1.1.1.1.1', '1.1.1.256'], both)).toEqual([])
  })

  test('is judged the same inside an IPv6 one', () => {
    fc.assert(fc.property(fc.ipV4(), (v4) => mayDial(`::ffff:${v4}`, production) === mayDial(v4, production)))
  })
})

describe('a URL', () => {
  const objection = (url, policy = production) => objectionTo(new URL(url), policy)

  test('cannot hide a private host in another spelling', () => {
    const hosts = words(`2130706433 0x7f.1 017700000001 127.1 127.0.0.1. ①②⑦.0.0.1 %31%32%37.0.0.1 0 0xa000001
      [::1] [0:0:0:0:0:ffff:7f00:1] [::127.0.0.1] LOCALHOST localhost. a.localhost`)
    for (const host of hosts) expect(objection(`https://${host}/`), host).toBe('it is not a public address')
  })

  test('must use https, except on loopback where that is allowed', () => {
    expect(objection('https://example.com:8443/')).toBeUndefined()
    expect(objection('http://localhost:1/', dev)).toBeUndefined()
    expect(objection('http://[::1]:1/', dev)).toBeUndefined()
    for (const url of ['http://example.com/', 'http://1.1.1.1/', 'http://localhost.example.com/'])
      expect(objection(url, both)).toBe('it does not use https')
  })

  test('must be a web address without credentials', () => {
    for (const url of ['file:///notes.txt', 'ftp://example.com/', 'data:,x', 'wss://example.com/'])
      expect(objection(url, both)).toBe('it is not a web address')
    expect(objection('https://a:b@example.com/')).toBe('it holds credentials')
  })
})
