import { afterAll, beforeAll, expect, test } from 'bun:test'
import { randomBytes } from 'node:crypto'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { exitActor } from '../../actors/wallet/exit-actor.ts'
import { hostedAccount } from '../desktop/cast.ts'
import { desktopOf, resume } from '../keys/desktops.ts'
import { appAt, codeFor, controlsOf, done } from '../keys/stage.ts'
import { pushEndpoint } from '../push/endpoint.ts'
import { both, recover, transferBetween } from '../recovery/stage.ts'
import { client, createAccount, ok, signedIn, signUp, subscribe } from '../relay/client.ts'
import { audit } from '../soak/audit.ts'
import { startLoad } from '../soak/load.ts'
import { eventually, holdfast } from '../support/processes.ts'
import { newWallet } from '../support/wallet.ts'
import { startCluster } from './cluster.ts'

let cluster: Awaited<ReturnType<typeof startCluster>>
beforeAll(async () => {
  cluster = await startCluster()
})
afterAll(() => cluster.stop())

test('through a kill, a freeze and a double kill, every account is soon writable, and nothing forks or is lost', async () => {
  const sessions = await Promise.all(
    Array.from({ length: 12 }, (_, n) => ok(createAccount(cluster.relay, `person${n}`))),
  )
  await using hosted = await hostedAccount(cluster, { args: ['--tunnel', 'websocket'] })
  const accounts = [...sessions.map((session) => signedIn(cluster.relay, session)), hosted.app]
  for (const account of accounts) await ok(account.put('latest'))
  await using load = startLoad(cluster.relay, accounts)
  load.gentle = true

  // Three, since two writes may have been under way. The promise is 10 s, and `eventually` allows twice that.
  async function allWrite() {
    const [before, start] = [accounts.map(load.acknowledgedTo), performance.now()]
    await eventually(
      () => accounts.every((account, n) => load.acknowledgedTo(account) >= before[n] + 3),
      'every account to take writes',
    )
    return `${((performance.now() - start) / 1000).toFixed(1)} s`
  }
  async function after(fault: string, signal: string, ...nodes: number[]) {
    await cluster.shared(3)
    await allWrite()
    for (const node of nodes) cluster.signal(node, signal)
    console.log(`After ${fault}, every account was writable in ${await allWrite()}`)
  }
  await after('a kill', 'SIGKILL', 0)
  await cluster.revive(0)
  await after('a freeze', 'SIGSTOP', 1)
  cluster.signal(1, 'SIGCONT')
  await after('a double kill', 'SIGKILL', 0, 2)
  await Promise.all([cluster.revive(0), cluster.revive(2)])
  await cluster.shared(3)
  await allWrite()
  await load.stop()

  await hosted.app.resume('after')
  expect(await audit(cluster.relay, accounts, load.ledger, load.heard)).toEqual([])
  expect((await hosted.desktop.status()).pastAlarms).toEqual([])

  const last = await ok(accounts[0].put('last'))
  const orders = []
  for (const { url } of cluster.nodes) {
    using stream = await subscribe(url, 0)
    await stream.reach(last)
    expect(stream.events.map(({ seq }) => seq)).toEqual(stream.events.map((_, index) => index + 1))
    orders.push(stream.events.map(({ type, did, commit }) => `${type} ${did ?? commit}`).join())
  }
  expect(new Set(orders).size).toBe(1)
})

test('a desktop is served through whichever node it dials, and whichever takes the write', async () => {
  await using hosted = await hostedAccount(cluster, { args: ['--tunnel', 'websocket'] })
  await hosted.phone.readFrom('desktop')
  // The balancer sends each dial to another node, and at most one of them is the account's home.
  for (let round = 0; round < 3; round++) {
    await hosted.desktop.stop('SIGKILL')
    await hosted.desktop.start()
    await hosted.app.resume(`round${round}`)
    for (const [n, { url }] of cluster.nodes.entries()) {
      await ok(signedIn(url, hosted.app).put(`round${round}-node${n}`))
      const read = await fetch(
        `${url}/xrpc/com.atproto.repo.listRecords?repo=${hosted.app.did}&collection=com.example.note`,
      )
      expect(read.headers.get('holdfast-read-from')).toBe('desktop')
    }
    expect(await hosted.phone.device(hosted.id)).toMatchObject({ duty: 'host', tunnel: 'websocket' })
  }
  await hosted.phone.unenroll(hosted.id)
  await hosted.desktop.until('retired')
  await ok(hosted.app.put('alone'))
})

test("a wallet's ceremonies and an operator's commands work with each request at another node", async () => {
  const logged = cluster.log().length
  const [wallet, successor] = [newWallet(), newWallet()]
  const identity = await wallet.create(cluster.relay, cluster.plc)
  const owner = { ...identity, ...controlsOf(wallet), wallet }
  const app = await appAt(cluster.relay, owner.did)
  using service = pushEndpoint()
  const inbox = service.newTarget()
  await owner.asDevice((api) => api.push.subscribe({ payload: inbox.target }))
  await owner.asDevice((api) => api.access.list())
  await owner.change('handle', 'renamed.test')
  await owner.change('revoke')
  await owner.change('rotate')
  {
    await using desktop = await desktopOf(owner)
    await owner.change('desktopSigner')
    await resume(app, 'signed')
    for (const { url } of cluster.nodes)
      await ok(signedIn(url, app).get('server.getServiceAuth', { aud: 'did:web:appview.test' }))
    await owner.change('relaySigner')
    await desktop.remove()
  }
  const { first } = await wallet.shares()
  const transfer = transferBetween({ url: cluster.relay }, owner, successor)
  for (const end of await both(transfer)) done(end)
  await controlsOf(successor).asDevice((api) => api.push.subscribe({ payload: inbox.target }))

  const rescuer = newWallet({ files: [first] })
  const code = () => codeFor({ folder: cluster.data }, owner.email)
  done(await recover(rescuer, owner, { usesEscrow: true, code }))
  expect(await inbox.until()).toContain('escrowRequested')

  // The node that started last may be gone, or on another machine.
  await cluster.database`UPDATE facts SET value = 'http://127.0.0.1:9' WHERE name = 'localAddress'`
  const admin = (...words: string[]) =>
    holdfast(['admin', ...words, '--json', '--data', join(cluster.data, 'node1')], cluster.variables)
  for (const words of [['tier', owner.did, 'default'], ['invite']]) {
    const { code, stdout } = await admin(...words)
    expect(code, stdout).toBe(0)
  }
  await rescuer.ceremony(exitActor, { place: 'there' })
  const events = [{ type: 'handle.typed', handle: 'renamed.test' }]
  done(await rescuer.ceremony(exitActor, { place: 'there' }, { events }))
  expect(cluster.log().slice(logged)).not.toContain('Storage failed')
  expect(cluster.log()).not.toContain('Tidying failed')
})

test('a record may point at something too long for an index', async () => {
  const { did, post } = await signUp(cluster.relay, 'follower')
  const [collection, record] = ['app.bsky.graph.follow', { subject: randomBytes(3000).toHex() }]
  await ok(post('repo.createRecord', { repo: did, collection, record, validate: false }))
  const { records } = await ok(client(cluster.relay).get('repo.listRecords', { repo: did, collection }))
  expect(records).toMatchObject([{ value: record }])
})

test('a node that is stopped under load ends by itself, hands its accounts over, and loses nothing', async () => {
  const accounts = await Promise.all(Array.from({ length: 6 }, (_, n) => signUp(cluster.relay, `writer${n}`)))
  for (const account of accounts) await ok(account.put('latest'))
  await using load = startLoad(cluster.relay, accounts)
  load.gentle = true
  async function allWrite() {
    const before = accounts.map(load.acknowledgedTo)
    await eventually(() => accounts.every((account, n) => load.acknowledgedTo(account) >= before[n] + 3))
  }
  await allWrite()
  cluster.signal(1, 'SIGTERM')
  await eventually(() => !existsSync(`/proc/${cluster.nodes[1].pid}`), 'the node to end')
  await cluster.shared(2)
  await allWrite()
  await load.stop()
  expect(await audit(cluster.relay, accounts, load.ledger, load.heard)).toEqual([])
})

test('a node with a tunnel open stops by itself just after both its peers are killed', async () => {
  await cluster.revive(1)
  await cluster.shared(3)
  await using hosted = await hostedAccount(cluster, { args: ['--tunnel', 'websocket'] })
  await ok(hosted.app.put('before'))
  cluster.signal(0, 'SIGKILL')
  cluster.signal(2, 'SIGKILL')
  cluster.signal(1, 'SIGTERM')
  await eventually(() => !existsSync(`/proc/${cluster.nodes[1].pid}`), 'the node to end')
})
