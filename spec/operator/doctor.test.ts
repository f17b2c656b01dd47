// Each check, against stand-ins on loopback. Those that need a certificate to be trusted are in doctor.long.ts.
import { describe, expect, test } from 'bun:test'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Redacted } from 'effect'
import { DAY, MINUTE } from '../../machines/durations.ts'
import { addressesFor, checkDns } from '../../relay/doctor/dns.ts'
import { examine } from '../../relay/doctor/examination.ts'
import { checkTls, checkWebSocket } from '../../relay/doctor/front-door.ts'
import { checkMail } from '../../relay/doctor/mail.ts'
import { checkClock, checkCrawlers, checkDirectory } from '../../relay/doctor/network.ts'
import { checkSnapshots } from '../../relay/doctor/snapshots.ts'
import { devSettings } from '../../relay/settings/defaults.ts'
import { nameServer } from '../handles/name-server.ts'
import { mailServer, sendingBy } from '../mail/inbox.ts'
import { ownRelay } from '../relay/client.ts'
import { freePorts, scratch } from '../support/processes.ts'
import { expectFinding, standIn } from './findings.ts'

const nowhere = `http://127.0.0.1:${freePorts()}`
const alice = { did: 'did:plc:aaaaaaaaaaaaaaaaaaaaaaaa', handle: 'alice.test' }

const patient = (settings = {}, more = {}) => ({
  settings: { ...devSettings(nowhere, nowhere), ...settings },
  folder: '/data',
  localAddress: nowhere,
  accounts: [],
  snapshots: {},
  patience: 10_000,
  ...more,
})

test('DNS: the name, the wildcard, and that they agree', async () => {
  const records = { own: undefined, wildcard: undefined }
  using dns = await nameServer((name) => (name === 'pds.example.com' ? records.own : records.wildcard))
  const it = patient({ url: 'https://pds.example.com', handleDomains: ['.example.com'], peers: dns.peers })
  const check = async (changes) => {
    Object.assign(records, changes)
    return checkDns(it, await addressesFor('pds.example.com', it))
  }
  expect(await examine(it)).toMatchObject({
    dns: { status: 'fail', fix: expect.stringContaining('A record for pds.example.com') },
    tls: { status: 'skipped' },
    websocket: { status: 'skipped' },
  })
  expectFinding(await check({ own: '127.0.0.1' }), 'fail', /\*\.example\.com, with the address 127\.0\.0\.1/)
  expectFinding(await check({ wildcard: '127.0.0.2' }), 'warn', /leads to 127\.0\.0\.2/)
  expectFinding(await check({ wildcard: '127.0.0.1' }), 'ok')
})

describe('the way in', () => {
  test('is open to a running relay, and to no other', async () => {
    await using relay = await ownRelay()
    const { tunnelKey } = await (await fetch(`${relay.url}/v1/relay`)).json()
    const it = patient({ url: relay.url }, { localAddress: relay.url, tunnelKey })
    expect(await examine(it)).toMatchObject({
      relay: { status: 'ok' },
      tls: { status: 'ok' },
      websocket: { status: 'ok' },
    })
    expectFinding(
      (await checkTls({ ...it, tunnelKey: 'another' }, ['127.0.0.1'])).finding,
      'fail',
      /another relay/,
    )
    const stale = await checkTls(it, ['127.0.0.1', '127.0.0.2'])
    expectFinding(stale.finding, 'fail', /If 127\.0\.0\.2 is not this machine/)
    expect(stale.open).toBe('127.0.0.1')
  })

  test('the relay may be stopped, unready, mistaken for another program, or without its key', async () => {
    using starting = standIn(() => Response.json({ status: 'starting' }, { status: 503 }))
    using other = standIn(() => new Response('Welcome'))
    for (const [more, text] of [
      [{}, /systemctl start holdfast/],
      [{ localAddress: starting.url }, /not ready: starting/],
      [{ localAddress: other.url }, /Another program/],
      [{ trouble: 'No key.' }, /--master-key/],
    ])
      expectFinding((await examine(patient({}, more))).relay, 'fail', text)
  })

  test('a proxy may have nothing behind it, drop upgrades, or say nothing', async () => {
    using proxy = standIn(() => new Response('Bad gateway', { status: 502 }))
    using silent = standIn(() => new Promise(() => {}))
    expectFinding(
      (await checkTls(patient(proxy), ['127.0.0.1'])).finding,
      'fail',
      /502.*pass every request on/,
    )
    expectFinding(await checkWebSocket(patient(proxy), '127.0.0.1'), 'fail', /502.*Upgrade and Connection/)
    expectFinding(await checkWebSocket(patient(silent, { patience: 50 }), '127.0.0.1'), 'fail', /in time/)
  })
})

test('the clock is compared with the directory, or else a crawler', async () => {
  let [shift, age] = [0, 0]
  using source = standIn(
    () => new Response('', { headers: { date: new Date(Date.now() + shift).toUTCString(), age } }),
  )
  expectFinding(await checkClock(patient({ directory: source.url })), 'ok')
  shift = 5 * MINUTE
  expectFinding(
    await checkClock(patient({ crawlers: [source.url] })),
    'fail',
    /(29|30)\d seconds behind.*NTP/,
  )
  shift = -MINUTE
  expectFinding(await checkClock(patient({ directory: source.url })), 'fail', /ahead of/)
  age = 60
  expectFinding(await checkClock(patient({ directory: source.url })), 'ok')
  expectFinding(await checkClock(patient()), 'skipped')
})

test('the directory must answer, and have the accounts at this relay', async () => {
  let [health, host] = [200, undefined]
  using directory = standIn(({ url }) => {
    if (url.endsWith('/_health')) return Response.json({ version: '1' }, { status: health })
    const service = [{ id: '#atproto_pds', type: 'AtprotoPersonalDataServer', serviceEndpoint: host }]
    return host ? Response.json({ id: alice.did, service }) : new Response('', { status: 404 })
  })
  const check = (accounts) => checkDirectory(patient({ directory: directory.url }, { accounts }))
  expectFinding(await checkDirectory(patient()), 'fail', /cannot be reached.*--plc/)
  expectFinding(await check([]), 'ok')
  expectFinding(await check([alice]), 'fail', /none of the accounts/)
  host = 'https://old.example.com'
  expectFinding(await check([alice]), 'warn', /old\.example\.com.*--url/)
  host = nowhere
  expectFinding(await check([alice]), 'ok')
  health = 503
  expectFinding(await check([]), 'fail', /answered 503/)
})

test('each crawler is asked what it makes of this host', async () => {
  let answer = {}
  using crawler = standIn(({ url }) => {
    const { pathname, searchParams } = new URL(url)
    expect([pathname, searchParams.get('hostname')]).toEqual([
      '/xrpc/com.atproto.sync.getHostStatus',
      new URL(nowhere).host,
    ])
    return Response.json({ hostname: 'host', ...answer }, { status: answer.error ? 400 : 200 })
  })
  const check = (given, accounts = [alice], crawlers = [crawler.url]) => {
    answer = given
    return checkCrawlers(patient({ crawlers }, { accounts }))
  }
  expectFinding(await check({ status: 'active' }), 'ok')
  expectFinding(await check({ error: 'HostNotFound' }, []), 'ok', /once there is an account/)
  expectFinding(await check({ error: 'HostNotFound' }), 'fail', /restart the relay/)
  expectFinding(await check({ status: 'offline' }), 'fail', /restart the relay/)
  expectFinding(await check({ status: 'banned' }), 'fail', /lift the ban/)
  expectFinding(await check({ status: 'throttled' }), 'warn', /higher limits/)
  expectFinding(await check({ error: 'MethodNotImplemented' }), 'warn', /did not say/)
  expectFinding(
    await check({ status: 'idle' }, [], [crawler.url, nowhere]),
    'fail',
    /idle.*cannot be reached/,
  )
  expectFinding(await check({}, [], []), 'warn', /--crawlers/)
})

test('mail: the login is tried, and a letter is sent only when asked for', async () => {
  const onRcptTo = ({ address }, _, done) =>
    done(address.startsWith('me@') ? null : new Error('Relaying denied'))
  await using smtp = await mailServer({ onRcptTo })
  const check = (url, to?, more?) => checkMail(patient(sendingBy(url).settings, more), to)
  const [login, sent, refused, wrong, notTls, away, slow] = await Promise.all([
    check(smtp.url()),
    check(smtp.url(), 'me@example.com'),
    check(smtp.url(), 'other@example.com'),
    check(smtp.url('smtp', 'hunter2')),
    check(smtp.url('smtps')),
    check(nowhere.replace('http', 'smtp')),
    check(smtp.url(), undefined, { patience: 1 }),
  ])
  expectFinding(login, 'ok', /--mail-to/)
  expectFinding(sent, 'ok')
  expect(smtp.letters.map(({ recipients }) => recipients)).toEqual([['me@example.com']])
  expectFinding(refused, 'fail', /Relaying denied.*--mail-from/)
  expectFinding(wrong, 'fail', /user and password/)
  expect(JSON.stringify(wrong)).not.toContain('hunter2')
  expectFinding(notTls, 'fail', /smtps:\/\/ for port 465/)
  expectFinding(away, 'fail', /host and port/)
  expectFinding(slow, 'fail', /in time/)
  expectFinding(await checkMail(patient()), 'warn', /HOLDFAST_SMTP_URL/)
})

test('snapshots must be set, recent, whole and still there', async () => {
  const place = scratch()
  mkdirSync(join(place, 'snapshots/one'), { recursive: true })
  writeFileSync(join(place, 'snapshots/one/manifest.json'), '{}')
  const success = { at: Date.now(), id: 'one', place, missingBlobs: 0 }
  const check = (snapshots) => checkSnapshots(patient({ snapshots: { place, interval: DAY } }, { snapshots }))
  expectFinding(await check({ success }), 'ok')
  expectFinding(await checkSnapshots(patient()), 'warn', /Set --snapshots/)
  expectFinding(await check({}), 'warn', /None has been taken/)
  expectFinding(await check({ success: { ...success, place: '/old' } }), 'warn', /None has been taken/)
  expectFinding(await check({ success: { ...success, missingBlobs: 2 } }), 'warn', /2 blobs.*relay check/)
  expectFinding(
    await check({ success: { ...success, at: Date.now() - 2 * DAY } }),
    'fail',
    /48 hours.*overdue/,
  )
  expectFinding(await check({ success: { ...success, id: 'two' } }), 'fail', /is gone/)
  const secret = Redacted.make('secret')
  const bucket = {
    endpoint: nowhere,
    region: 'any',
    bucket: 'b',
    prefix: '',
    accessKeyId: secret,
    secretAccessKey: secret,
  }
  expectFinding(
    await checkSnapshots(patient({ snapshots: { place: bucket } })),
    'fail',
    /cannot be read.*S3 login/,
  )
  expectFinding(
    await check({ success, failure: { count: 3, message: 'No room.' } }),
    'fail',
    /3 snapshots failed. No room/,
  )
})
