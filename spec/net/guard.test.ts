// Every address here is loopback, and every port is that of a server of the test's own.
import { describe, expect, test } from 'bun:test'
import { readFileSync } from 'node:fs'
import https from 'node:https'
import { join } from 'node:path'
import { guardedFetch } from '../../runtime/net/guarded-fetch.ts'
import { finished, projectRoot, scratch, spawn } from '../support/processes.ts'
import { nameServer, problemOf, serve } from './servers.ts'

const open = { public: false, loopback: true, dnsServers: [] }
const closed = { ...open, loopback: false }
const hello = (_, response) => response.end('hello')
const redirectTo = (location) => (_, response) => response.writeHead(302, { location }).end()
const loopback = () => ['127.0.0.1']

/** Fetches in a process of its own, since Bun reads these variables as it starts. */
async function fetchUnder(env, url, policy) {
  const script = `import { guardedFetch } from ${JSON.stringify(join(projectRoot, 'runtime/net/guarded-fetch.ts'))}
    const answer = guardedFetch(${JSON.stringify(policy)})(${JSON.stringify(url)})
    console.log(await answer.then((response) => response.text(), (problem) => problem.code))`
  return (await finished(spawn([process.execPath, '-e', script], { env }))).stdout.trim()
}

describe('a policy that refuses loopback', () => {
  test('opens no connection to it, by number or by name', async () => {
    using server = await serve(hello)
    using dns = await nameServer(loopback)
    const fetch = guardedFetch({ ...closed, dnsServers: dns.dnsServers })
    for (const host of ['127.0.0.1', 'localhost', '0x7f.1', '[::ffff:127.0.0.1]', 'inside.test'])
      expect(await problemOf(fetch(`https://${host}:${server.port}/`))).toMatch(/^400 .*not a public address/)
    expect(dns.asked).toEqual(['inside.test'])
    expect(server.sockets).toHaveLength(0)
  })

  test("still reaches the methods of the operator's own service, and nothing else there", async () => {
    using server = await serve(hello)
    const fetch = guardedFetch(closed, [server.url])
    expect(await (await fetch(`${server.url}/xrpc/a.b.c`)).text()).toBe('hello')
    for (const path of ['/metrics', '/xrpc/../metrics'])
      expect(await problemOf(fetch(server.url + path))).toMatch(/^400 /)
    expect(server.requests).toHaveLength(1)
  })

  test('judges where a redirect leads, even from or to a service of the operator', async () => {
    using inner = await serve(hello)
    using outer = await serve(redirectTo(`${inner.url}/xrpc/a.b.c`))
    for (const trusted of [[outer.url], [outer.url, inner.url]])
      expect(await problemOf(guardedFetch(closed, trusted)(`${outer.url}/xrpc/a.b.c`))).toMatch(/^400 /)
    expect(inner.sockets).toHaveLength(0)
  })
})

describe('a name', () => {
  test('is looked up once, and the connection goes to that answer', async () => {
    using server = await serve(hello)
    using dns = await nameServer(loopback)
    const origin = `http://pinned.test:${server.port}`
    const response = await guardedFetch({ ...closed, dnsServers: dns.dnsServers }, [origin])(
      `${origin}/xrpc/a`,
    )
    expect(await response.text()).toBe('hello')
    expect(server.requests[0].headers.host).toBe(`pinned.test:${server.port}`)
    expect(dns.asked).toEqual(['pinned.test'])
  })

  test('without an address fails, as does any when there is no server to ask', async () => {
    using dns = await nameServer(() => [])
    for (const dnsServers of [dns.dnsServers, []])
      expect(await problemOf(guardedFetch({ ...open, dnsServers })('https://gone.test/'))).toMatch(
        /^502 .*no address/,
      )
  })

  test('whose server is silent counts against the time limit', async () => {
    using dns = await nameServer(() => undefined)
    const fetch = guardedFetch({ ...open, dnsServers: dns.dnsServers })
    expect(await problemOf(fetch('https://silent.test/', {}, { headersTimeout: 30 }))).toMatch(/^504 /)
  })

  test.skipIf(!Bun.which('openssl'))('must be the one on a certificate that is trusted', async () => {
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(scratch(), name))
    const options =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=right.test'
    const names = ['-addext', 'subjectAltName=DNS:right.test']
    await finished(spawn(['openssl', ...options.split(' '), ...names, '-keyout', key, '-out', cert]))
    const identity = { key: readFileSync(key), cert: readFileSync(cert) }
    using server = await serve(hello, (handler) => https.createServer(identity, handler))
    using dns = await nameServer(loopback)
    const policy = { ...open, dnsServers: dns.dnsServers }
    const at = (name) => `https://${name}:${server.port}/`
    const trusting = { NODE_EXTRA_CA_CERTS: cert }
    const answers = [
      fetchUnder(trusting, at('right.test'), policy),
      fetchUnder(trusting, at('wrong.test'), policy),
    ]
    expect(await Promise.all(answers)).toEqual(['hello', 'UpstreamFailure'])
    expect(await problemOf(guardedFetch(policy)(at('right.test')))).toMatch(/^502 /)
    expect(server.requests).toHaveLength(1)
  })
})

test('proxy variables do not divert a request', async () => {
  using server = await serve(hello)
  using proxy = await serve((_, response) => response.end('diverted'))
  const variables = ['HTTP_PROXY', 'HTTPS_PROXY', 'ALL_PROXY'].flatMap((name) => [name, name.toLowerCase()])
  const env = {
    ...Object.fromEntries(variables.map((name) => [name, proxy.url])),
    NO_PROXY: '',
    no_proxy: '',
    NODE_USE_ENV_PROXY: '1',
  }
  const urls = [server.url, server.url.replace('http', 'https')]
  expect(await Promise.all(urls.map((url) => fetchUnder(env, url, open)))).toEqual([
    'hello',
    'UpstreamFailure',
  ])
  expect(proxy.sockets).toHaveLength(0)
})

describe('a redirect', () => {
  const fetch = guardedFetch(open)

  test('is followed without any credential', async () => {
    using last = await serve(hello)
    using first = await serve(redirectTo(`${last.url}/there`))
    const response = await fetch(first.url, {
      headers: { authorization: 'a', cookie: 'b', accept: 'text/plain' },
    })
    expect([response.url, await response.text()]).toEqual([`${last.url}/there`, 'hello'])
    expect(Object.keys(last.requests[0].headers).sort()).toEqual(['accept', 'connection', 'host'])
  })

  test('is followed three times at most', async () => {
    using server = await serve(redirectTo('/again'))
    expect(await problemOf(fetch(server.url))).toMatch(/^502 .*redirect/)
    expect(server.requests).toHaveLength(4)
  })

  test('is not followed by a POST, or by a caller who says so', async () => {
    using server = await serve(redirectTo('/again'))
    expect(await problemOf(fetch(server.url, { method: 'POST', body: 'x' }))).toMatch(/^502 .*redirect/)
    expect(await problemOf(fetch(server.url, { redirect: 'error' }))).toMatch(/^502 .*redirect/)
    expect((await fetch(server.url, { redirect: 'manual' })).status).toBe(302)
    expect(server.requests).toHaveLength(3)
  })

  test('to something other than the web is refused', async () => {
    using server = await serve(redirectTo('data:,hello'))
    expect(await problemOf(fetch(server.url))).toMatch(/^400 .*not a web address/)
  })
})

test('what is no URL is a problem, not a defect', async () => {
  expect(await problemOf(guardedFetch(open)('https://'))).toMatch(/^400 /)
})
