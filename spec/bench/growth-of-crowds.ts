import { once } from 'node:events'
import { connect } from 'node:net'
import { Effect } from 'effect'
import { STALL_LIMIT } from '../../relay/http/websocket.ts'
import { nativeSigner } from '../../runtime/keys/native-signer.ts'
import { newSecretKey } from '../../runtime/keys/signer.ts'
import { openTunnel } from '../../runtime/tunnel/tunnel.ts'
import { dialWebSocket } from '../../runtime/tunnel/websocket.ts'
import { newOwner, startDesktop } from '../desktop/cast.ts'
import { eventually } from '../support/processes.ts'
import { drive, memoryOf, percentile } from './client.ts'
import { copyAccount } from './crowd.ts'
import { startHoldfast } from './servers.ts'
import { figure } from './table.ts'

const ms = (value: number) => `${figure(value)} ms`
const mb = (value: number) => `${figure(value)} MB`

export async function idleAccountsRow(count: number) {
  const first = await startHoldfast()
  const { did } = await first.signUp()
  await first[Symbol.asyncDispose]()
  if (count > 1) copyAccount(first.data, did, count - 1)
  const [starts, memories] = [[], []]
  while (starts.length < 5) {
    await using server = await startHoldfast({ data: first.data })
    // The chores that a relay does at its start are part of the cost.
    await Bun.sleep(1500)
    starts.push(server.startMs)
    memories.push(memoryOf(server.pid))
    await server.json(`sync.getLatestCommit?did=${count > 1 ? `did:web:copy${count - 1}.test` : did}`)
  }
  return [figure(count), ms(percentile(starts, 0.5)), mb(percentile(memories, 0.5))]
}

/** A paired desktop's end of a tunnel: the real handshake, heartbeats and comparison of heads, with no repo behind it. */
const standBy = (relay: string, relayKey: string, signer, tally) =>
  Effect.gen(function* () {
    const tunnel = yield* openTunnel(yield* dialWebSocket(relay), signer, relayKey)
    for (;;) {
      const { type, id } = yield* tunnel.receive
      tunnel.send(
        type === 'askHead' ? { type: 'head', id, cid: null } : { type: 'verdict', id, verdict: 'idle' },
      )
      if (type === 'standing') tally.greeted++
    }
  }).pipe(
    Effect.scoped,
    Effect.catch(() => Effect.sync(() => tally.dropped++)),
  )

export async function desktopsRow(count: number) {
  const first = await startHoldfast()
  const [{ phone }, desktop] = [await newOwner(first), await startDesktop(first.relay)]
  const { deviceId } = await phone.pair(await desktop.code())
  const relayKey = (await phone.call((client) => client.open.describeRelay())).tunnelKey
  await desktop.stop()
  await first[Symbol.asyncDispose]()
  const signers = Array.from({ length: count }, () => nativeSigner('p256', newSecretKey('p256')))
  copyAccount(first.data, phone.did, count, { id: deviceId, keys: signers.map((it) => it.getPublicKey()) })

  await using server = await startHoldfast({ data: first.data, port: first.port })
  const [account, tally, fibers] = [await server.signUp(), { greeted: 0, dropped: 0 }, []]
  for (const signer of signers) {
    fibers.push(Effect.runFork(standBy(server.url, relayKey, signer, tally)))
    await eventually(() => fibers.length - tally.greeted - tally.dropped < 16, 'a handshake')
  }
  await Bun.sleep(10_000)
  const { median, p99 } = await drive(1, 10, () => account.create(), 5)
  const row = [
    figure(count),
    figure(tally.greeted - tally.dropped),
    ms(median),
    ms(p99),
    mb(memoryOf(server.pid)),
  ]
  for (const fiber of fibers) fiber.interruptUnsafe()
  return row
}

/** Subscribes, and reads nothing until `ending` is called, which gives all that the relay sent. */
async function stalledSubscriber(server) {
  const socket = connect(server.port, '127.0.0.1')
  const headers =
    'Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA=='
  socket.write(`GET ${new URL(server.firehose).pathname} HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n\r\n`)
  await once(socket, 'data')
  socket.pause()
  return async () => {
    let tail = ''
    socket.on('data', (chunk) => {
      tail = (tail + chunk.toString('latin1')).slice(-500)
    })
    socket.resume()
    return eventually(() => tail.includes('ConsumerTooSlow'))
      .catch(() => false)
      .finally(() => socket.destroy())
  }
}

export async function subscribersRow(count: number) {
  await using server = await startHoldfast()
  const [account, wasDropped] = [await server.signUp(), await stalledSubscriber(server)]
  // More than the system's buffers hold for the one that has stalled.
  const bulk = { repo: account.did, collection: 'com.example.bulk', record: { text: 'x'.repeat(900_000) } }
  for (let sent = 0; sent < 20; sent++) await server.json('repo.createRecord', bulk, account.accessJwt)
  const [heard, sockets] = [Array(count).fill(0), []]
  for (let index = 0; index < count; index++) {
    const socket = new WebSocket(server.firehose)
    socket.onmessage = () => heard[index]++
    sockets.push(socket)
    await once(socket, 'open')
  }
  await Bun.sleep(200)
  const { median, p99 } = await drive(1, STALL_LIMIT / 1000 + 2, () => account.create(), 20)
  await Bun.sleep(1000)
  const whole = heard.filter((frames) => frames === account.written.size).length
  const row = [
    figure(count),
    figure(whole),
    ms(median),
    ms(p99),
    mb(memoryOf(server.pid)),
    (await wasDropped()) ? 'yes' : 'no',
  ]
  for (const socket of sockets) socket.close()
  return row
}

/** So many clients write to one account, and each waits a second after a refusal. */
export async function overloadRow(clients: number) {
  await using server = await startHoldfast()
  const account = await server.signUp()
  await drive(4, 2, () => account.create())
  const [served, refused] = [[], []]
  await drive(clients, 8, async () => {
    const sent = performance.now()
    const refusal = await account.create().then(
      () => undefined,
      (error) => error,
    )
    if (refusal && !refusal.message.includes('503 {"error":"Overloaded"')) throw refusal
    ;(refusal ? refused : served).push(performance.now() - sent)
    if (refusal) await Bun.sleep(1000)
  })
  const refusals = refused.length ? `${figure(refused.length)}, in ${ms(percentile(refused, 0.5))}` : 'none'
  return [
    figure(clients),
    `${figure(served.length / 8)}/s`,
    ms(percentile(served, 0.99)),
    refusals,
    mb(memoryOf(server.pid, 'VmHWM')),
  ]
}
