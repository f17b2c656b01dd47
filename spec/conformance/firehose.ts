import { decodeAll } from '@atproto/lex-cbor'
import { eventually } from '../support/processes.ts'
import { signUp } from './accounts.ts'
import { target } from './target.ts'
import { ok, xrpcPath } from './xrpc.ts'

export const firehoseService = async () => (await target()).pds.replace(/^http/, 'ws')

/** Subscribes. Each of `events` is a frame's body, with its header as `header` and its type as `type`. */
export async function subscribe(cursor?) {
  const socket = new WebSocket((await firehoseService()) + xrpcPath('sync.subscribeRepos', { cursor }))
  socket.binaryType = 'arraybuffer'
  const events = []
  socket.onmessage = ({ data }) => {
    const [header, body] = decodeAll(new Uint8Array(data))
    events.push({ ...body, header, type: header.t })
  }
  await new Promise((resolve, reject) => {
    socket.onopen = resolve
    socket.onerror = () => reject(new Error('The firehose refused the connection'))
  })
  const until = (matches) => eventually(() => events.find(matches), 'an event on the firehose')
  return {
    events,
    until,
    of: (did) => events.filter((event) => (event.repo ?? event.did) === did),
    /** The event of the commit that a write answered with. */
    commit: ({ commit }) => until((event) => event.type === '#commit' && String(event.commit) === commit.cid),
    closed: () => eventually(() => socket.readyState === WebSocket.CLOSED, 'the firehose to close'),
    [Symbol.dispose]: () => socket.close(),
  }
}

/**
 * A subscription without a cursor that is known to be live. A server may finish the handshake before it
 * starts to forward, so the account writes until one of its commits has come through.
 */
export async function subscribeLive(account) {
  const stream = await subscribe()
  const written = []
  await eventually(async () => {
    written.push(await ok(account.create()))
    return stream.of(account.did).length > 0
  }, 'the firehose to go live')
  return { ...stream, start: await stream.commit(written.at(-1)) }
}

/** An operation with its CIDs as text. */
export const plainOp = ({ action, path, cid, prev }) => ({
  action,
  path,
  cid: cid && String(cid),
  ...(prev === undefined ? {} : { prev: String(prev) }),
})

/** A live subscription that can say exactly which events something caused. */
export async function watchFirehose() {
  const witness = await signUp()
  const stream = await subscribeLive(witness)
  const mark = async () => (await stream.commit(await ok(witness.create()))).seq
  return {
    ...stream,
    /** The events about a DID that were sequenced while `act` ran. */
    async during(did, act) {
      const from = await mark()
      await act()
      const to = await mark()
      return stream.of(did).filter(({ seq }) => seq > from && seq < to)
    },
  }
}

/** Each event in a few words, like `#identity alice.test` or `#account deactivated`. */
export const gist = (events) =>
  events.map(({ type, handle, active, status }) =>
    [type, handle ?? (active ? 'active' : status)].filter(Boolean).join(' '),
  )
