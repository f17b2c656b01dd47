import { afterAll, beforeAll, expect, test } from 'bun:test'
import { hostedAccount } from '../desktop/cast.ts'
import { createAccount, ok, signedIn, subscribe } from '../relay/client.ts'
import { audit } from '../soak/audit.ts'
import { startLoad } from '../soak/load.ts'
import { eventually } from '../support/processes.ts'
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
