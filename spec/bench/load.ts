// The load that both servers get.
import { once } from 'node:events'
import { ensureAtpDocument } from '@atproto/identity'
import { readCarWithRoot, verifyRepo } from '@atproto/repo'
import { drive, memoryOf, POST, percentile, timed } from './client.ts'

const CLIENTS = 16

/** Checks the repo's signature and tree, and that it holds exactly the records that were acknowledged. */
export async function verify(server, { did, written }) {
  const { signingKey } = ensureAtpDocument(await (await fetch(`${server.plc}/${did}`)).json())
  const { blocks, root } = await readCarWithRoot(await server.bytes(`sync.getRepo?did=${did}`))
  const { creates } = await verifyRepo(blocks, root, did, signingKey)
  if (
    creates.length !== written.size ||
    creates.some(({ rkey, cid }) => written.get(rkey) !== cid.toString())
  )
    throw new Error(`The repo of ${did} does not hold what was written`)
  return written.size
}

/** From sending a write until its frame arrives. */
async function firehoseLatency(server, account, seconds: number) {
  const socket = new WebSocket(server.firehose)
  const frames = []
  socket.onmessage = ({ data }) => frames.push({ data, at: performance.now() })
  const patience = () => ({ signal: AbortSignal.timeout(30_000) })
  await once(socket, 'open', patience())
  const samples = []
  await drive(1, seconds, async () => {
    frames.length = 0
    const sent = performance.now()
    const { rev } = await account.create()
    const arrived = () => frames.find(({ data }) => data.includes(rev))
    while (!arrived()) await once(socket, 'message', patience())
    samples.push(arrived().at - sent)
  })
  socket.close()
  return percentile(samples, 0.5)
}

async function exportTime(server, { did }) {
  const samples = []
  while (samples.length < 7) samples.push(await timed(() => server.bytes(`sync.getRepo?did=${did}`)))
  return percentile(samples, 0.5)
}

export async function measure(server, seconds: number) {
  const accounts = []
  while (accounts.length <= CLIENTS) accounts.push(await server.signUp())
  const idleMemory = memoryOf(server.pid)
  const large = accounts[CLIENTS]
  await drive(4, Math.min(seconds / 2, 2), (client) => accounts[CLIENTS - 1 - client].create())

  const latency = (await drive(1, seconds, () => accounts[0].create())).median
  const manyAccounts = (await drive(CLIENTS, seconds, (client) => accounts[client].create())).rate
  const oneAccount = (await drive(CLIENTS, seconds, () => accounts[1].create())).rate
  const firehose = await firehoseLatency(server, accounts[2], seconds)

  const firstFill = await timed(() => large.fill(2000))
  const smallExport = await exportTime(server, large)
  const batches = (10_000 * 1000) / (firstFill + (await timed(() => large.fill(10_000))))
  const largeExport = await exportTime(server, large)

  const [rkeys, where] = [[...large.written.keys()], `repo=${large.did}&collection=${POST}`]
  const read = async (path: (serial: number) => string) =>
    (await drive(CLIENTS, seconds, (_, serial) => server.bytes(path(serial)))).rate
  const getRecord = await read(
    (serial) => `repo.getRecord?${where}&rkey=${rkeys[(serial * 7919) % rkeys.length]}`,
  )
  // Each call asks for another page, so that no cache of one answer could serve them all.
  const listRecords = await read(
    (serial) =>
      `repo.listRecords?${where}&limit=50&cursor=${rkeys[50 + ((serial * 7919) % (rkeys.length - 50))]}`,
  )
  const peakMemory = memoryOf(server.pid, 'VmHWM')

  let verified = 0
  for (const account of accounts) verified += await verify(server, account)
  const writes = { manyAccounts, oneAccount, latency, firehose, batches }
  const reads = { getRecord, listRecords, smallExport, largeExport }
  return { ...writes, ...reads, idleMemory, peakMemory, start: server.startMs, verified }
}
