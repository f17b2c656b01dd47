import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { createMachine } from 'xstate'
import { MOST_ACTORS, newFeed } from '../../relay/inspector/feed.ts'
import { senderTo } from '../../runtime/inspect/sender.ts'
import { freePorts } from '../support/processes.ts'
import { bridgeInProcess, deviceIs, post, viewerOf } from './viewer.ts'

const WALLET = 2585

test("a late viewer gets each actor's definition and latest state, and then every step", async () => {
  await using bridge = await bridgeInProcess(WALLET)
  for (const state of ['pairing', 'online']) bridge.inspect(deviceIs(state))
  using viewer = await viewerOf(bridge.url)
  bridge.inspect(deviceIs('offline'))
  await post(bridge.url, [deviceIs('revoked')])
  await viewer.shows('wallet/device', 'revoked')
  expect(viewer.messages.map(({ type, sessionId, snapshot }) => [type, sessionId, snapshot?.value])).toEqual([
    ['@xstate.actor', 'relay/device/one', 'online'],
    ['@xstate.snapshot', 'relay/device/one', 'online'],
    ['@xstate.event', 'relay/device/one', undefined],
    ['@xstate.snapshot', 'relay/device/one', 'offline'],
    ['@xstate.actor', 'wallet/device/one', 'revoked'],
    ['@xstate.event', 'wallet/device/one', undefined],
    ['@xstate.snapshot', 'wallet/device/one', 'revoked'],
  ])
  expect(viewer.messages.at(-1).snapshot).toMatchObject({ status: 'done', context: { role: 'phone' } })
  expect(createMachine(JSON.parse(viewer.messages[0].definition)).states).toHaveProperty('online')
})

test("no other site may read or post, and the wallet's may only post", async () => {
  await using bridge = await bridgeInProcess(WALLET)
  const wallet = { origin: `http://localhost:${WALLET}`, 'sec-fetch-site': 'same-site' }
  const strangers = [
    { host: `rebound.test:${new URL(bridge.url).port}` },
    { origin: 'https://other.test' },
    { origin: `http://localhost:${WALLET + 1}` },
    { origin: 'null' },
    { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'iframe' },
  ]
  for (const headers of strangers) expect((await post(bridge.url, [], headers)).status).toBe(403)
  for (const headers of [...strangers, wallet])
    for (const path of ['/', '/events'])
      expect((await fetch(bridge.url + path, { headers })).status).toBe(403)
  expect((await post(bridge.url, [], wallet)).status).toBe(204)
  // Bound to 127.0.0.1 alone, so the port is free at another of this machine's addresses.
  Bun.listen({ hostname: '127.0.0.2', port: Number(new URL(bridge.url).port), socket: { data() {} } }).stop()
})

test('what is no transition is refused, and one of no known machine or state is left out', async () => {
  await using bridge = await bridgeInProcess(WALLET)
  using viewer = await viewerOf(bridge.url)
  for (const body of [{}, [{}], [null]]) expect((await post(bridge.url, body)).status).toBe(400)
  const unknown = [
    { ...deviceIs('online'), machine: 'oven' },
    deviceIs('asleep'),
    deviceIs('__proto__.asleep'),
  ]
  await post(bridge.url, [...unknown, deviceIs('offline')])
  await viewer.shows('wallet/device', 'offline')
  expect(viewer.messages).toHaveLength(3)
  expect({}.asleep).toBeUndefined()
})

test('only the actors that moved last are remembered', () => {
  const [feed, replayed] = [newFeed(), new Set()]
  for (let id = 0; id < MOST_ACTORS; id++) feed.add('relay', deviceIs('online', String(id)))
  for (const id of ['0', 'new']) feed.add('relay', deviceIs('offline', id))
  feed.follow(({ sessionId }) => replayed.add(sessionId.split('/')[2]))
  expect([replayed.size, replayed.has('0'), replayed.has('1')]).toEqual([MOST_ACTORS, true, false])
})

test('a bridge that is gone or has hung neither fails a sender nor keeps it', async () => {
  using hung = Bun.listen({ hostname: '127.0.0.1', port: 0, socket: { data() {} } })
  for (const port of [freePorts(), hung.port]) {
    const start = performance.now()
    const sending = Effect.map(senderTo(`http://localhost:${port}`, 'wallet'), (send) => {
      for (let count = 0; count < 2000; count++) send(deviceIs('online'))
    })
    await Effect.runPromise(Effect.scoped(sending))
    expect(performance.now() - start).toBeLessThan(3000)
  }
})
