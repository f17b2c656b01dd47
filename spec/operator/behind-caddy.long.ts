// An operator's first day, in order: init, the relay in production mode, and a real TLS proxy in front.
import { afterAll, beforeAll, describe, expect, spyOn, test } from 'bun:test'
import { appendFileSync, cpSync } from 'node:fs'
import { join } from 'node:path'
import { startDesktop } from '../desktop/cast.ts'
import { nameServer } from '../handles/name-server.ts'
import { mailServer } from '../mail/inbox.ts'
import { oauthApp, outcome } from '../oauth/app.ts'
import { signedInVisitor } from '../oauth/visitor.ts'
import { cliWallet, secrets } from '../onboarding/cli-wallet.ts'
import { inTerminal } from '../onboarding/terminal.ts'
import { eventIn, notes } from '../relay/client.ts'
import { directoryInProcess } from '../support/in-process.ts'
import {
  eventually,
  freePorts,
  holdfast,
  holdfastCommand,
  ready,
  scratch,
  spawn,
} from '../support/processes.ts'
import { hasCaddy, startCaddy } from './caddy.ts'
import { expectFinding, standIn } from './findings.ts'

describe.skipIf(!hasCaddy)('a relay behind Caddy', () => {
  const [data, snapshots] = [join(scratch(), 'relay'), scratch()]
  const [relayPort, httpsPort, httpPort] = [freePorts(), freePorts(), freePorts()]
  const url = `https://pds.localhost:${httpsPort}`
  const [stack, events] = [new AsyncDisposableStack(), []]
  let [dns, directory, smtp, crawler, caddy, relay, person, did, session] = []
  let crawled = false

  const startRelay = () => ready(spawn([...holdfastCommand, 'relay', '--json', '--data', data]))
  const operator = (...words: string[]) => holdfast([...words, '--data', data], caddy.env)
  async function checks() {
    const { json } = await operator('doctor', '--json')
    return Object.fromEntries(json.checks.map((check) => [check.name, check]))
  }
  const write = (rkey: string) =>
    session.post('com.atproto.repo.putRecord', { repo: did, collection: notes, rkey, record: { rkey } })
  const onFirehose = ({ body }) =>
    eventually(() => events.some(({ rev }) => rev === body.commit.rev), 'the commit')

  beforeAll(async () => {
    dns = stack.use(await nameServer())
    directory = stack.adopt(await directoryInProcess(), (it) => it.stop())
    smtp = stack.use(await mailServer())
    crawler = stack.use(
      standIn(({ method }) => {
        crawled ||= method === 'POST'
        return crawled
          ? Response.json({ hostname: new URL(url).host, status: 'active' })
          : Response.json({ error: 'HostNotFound' }, { status: 400 })
      }),
    )
    caddy = stack.adopt(await startCaddy({ relayPort, httpsPort, httpPort }), (it) => it.stop())
    // This process is past reading NODE_EXTRA_CA_CERTS.
    const { fetch } = globalThis
    stack.adopt(
      spyOn(globalThis, 'fetch').mockImplementation((to, init) =>
        fetch(to, { ...init, tls: { ca: caddy.ca, ...init?.tls } }),
      ),
      (it) => it.mockRestore(),
    )
    stack.defer(() => relay?.stop())
  })
  afterAll(() => stack.disposeAsync())

  test('init asks for the domains, again after a slip, and says what to back up', async () => {
    const elsewhere = [
      '--plc',
      directory.url,
      '--crawlers',
      crawler.url,
      '--appview',
      'none',
      '--report-service',
      'none',
    ]
    await using terminal = inTerminal([
      'relay',
      'init',
      '--data',
      data,
      '--port',
      String(relayPort),
      '--dns',
      dns.address,
      ...elsewhere,
    ])
    await terminal.answer("relay's domain", 'my relay')
    await terminal.answer("relay's domain", url)
    await terminal.answer('domain for handles', '')
    await terminal.shows(/Back up the master key.*master\.key.*HOLDFAST_SMTP_URL.*holdfast doctor/s)
    expect(await terminal.exited).toBe(0)
    const edits = [
      `HOLDFAST_SMTP_URL=${smtp.url()}`,
      'HOLDFAST_MAIL_FROM=relay@example.com',
      `HOLDFAST_SNAPSHOTS=${snapshots}`,
      'HOLDFAST_LOG_REQUESTS=on',
    ]
    appendFileSync(join(data, 'relay.env'), edits.join('\n'))
  })

  test('before the relay is started, doctor says so, and that the proxy has no certificate', async () => {
    const { code, stdout } = await operator('doctor')
    expect(code).toBe(1)
    expect(stdout).toMatch(/^FAIL +relay .*\n +Fix: Start it/)
    expect(stdout).toMatch(/^FAIL +tls .*\n +Fix: The proxy has no certificate/m)
  })

  test('it starts from its folder alone, and a wallet joins with an invite', async () => {
    relay = await startRelay()
    const [invite] = (await operator('admin', 'invite', '--json')).json.codes
    person = cliWallet({ relay: url, plc: directory.url, data })
    const created = await person.create({ invite }, caddy.env)
    expect(created.code, created.stderr).toBe(0)
    did = created.json.did
  })

  test('a handle gets a certificate on demand, and no other name does', async () => {
    const didOf = (name: string) =>
      fetch(`https://127.0.0.1:${httpsPort}/.well-known/atproto-did`, {
        headers: { host: name },
        tls: { serverName: name },
        keepalive: false,
      }).then(
        (response) => response.text(),
        () => 'no certificate',
      )
    expect(await didOf(person.handle)).toBe(did)
    for (const name of ['nobody.test', 'example.com']) expect(await didOf(name)).toBe('no certificate')
    const plain = await fetch(`http://pds.localhost:${httpPort}/`, { redirect: 'manual' })
    expect(plain.headers.get('location')).toStartWith('https://pds.localhost')
  })

  test('an app signs in by OAuth and writes, and the firehose tells of it', async () => {
    const socket = new WebSocket(
      `wss://pds.localhost:${httpsPort}/xrpc/com.atproto.sync.subscribeRepos?cursor=0`,
      { tls: { ca: caddy.ca } },
    )
    socket.onmessage = ({ data }) => events.push(eventIn(data))
    stack.defer(() => socket.close())
    const browser = await signedInVisitor({ issuer: url }, did, secrets.HOLDFAST_PASSWORD)
    session = await (await oauthApp({ issuer: url }, 'atproto transition:generic')).connect(browser)
    await onFirehose(await write('one'))
    expect(events.map(({ type }) => type)).toContain('#identity')
  })

  test('a client cannot choose the address that it is counted and logged under', async () => {
    const { headers } = await fetch(`${url}/robots.txt`, { headers: { 'x-forwarded-for': '192.0.2.1' } })
    const line = await eventually(() =>
      relay
        .log()
        .split('\n')
        .find((it) => it.includes(headers.get('x-request-id'))),
    )
    expect(line).toContain('address=127.0.0.1')
  })

  test('a desktop is promoted through the proxy, and comes back after a restart of the relay', async () => {
    await using desktop = await startDesktop(url, {
      under: ['env', `NODE_EXTRA_CA_CERTS=${caddy.env.NODE_EXTRA_CA_CERTS}`],
    })
    async function wallet(...words: string[]) {
      const run = await holdfast(['wallet', ...words, '--yes', '--json', '--home', person.home], {
        ...secrets,
        ...caddy.env,
      })
      expect(run.code, run.stderr).toBe(0)
      return run.json
    }
    const holds = ({ body }) => desktop.until(({ repo }) => repo?.head === body.commit.cid)
    await wallet('promote', (await wallet('pair', await desktop.code())).deviceId)
    await desktop.until('hosting')
    const written = await write('two')
    await Promise.all([onFirehose(written), holds(written)])

    await eventually(() => relay.log().includes('Took the snapshot'), 'the first snapshot')
    expect(await relay.stop()).toBe(0)
    const held = session.whoAmI()
    relay = await startRelay()
    expect(await outcome(held)).toBe('200')
    await holds(
      await eventually(() => write('three').then((it) => it.status === 200 && it), 'writes to resume'),
    )
  })

  test('doctor finds nothing wrong', async () => {
    const found = await checks()
    expect(Object.keys(found).join(' ')).toBe(
      'relay dns tls websocket clock directory crawler mail snapshots',
    )
    for (const check of Object.values(found)) expectFinding(check, 'ok')
  })

  test('doctor notices a proxy that serves the relay and not its handles', async () => {
    using stray = await nameServer(() => '127.0.0.2')
    const { json } = await operator('doctor', '--json', '--dns', stray.address)
    expectFinding(
      json.checks.find(({ name }) => name === 'tls'),
      'fail',
      /does not lead to its DID.*on demand/,
    )
  })

  test('the two files that init named are all that a restore needs', async () => {
    const next = scratch()
    for (const name of ['relay.env', 'master.key']) cpSync(join(data, name), join(next, name))
    const { json, stderr } = await holdfast(['relay', 'restore', '--json', '--data', next])
    expect(json.id, stderr).toBeString()
  })
})
