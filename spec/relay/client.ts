import { decodeAll } from '@atproto/lex-cbor'
import { readCarWithRoot, verifyRepo } from '@atproto/repo'
import { Accounts } from '../../actors/relay/accounts.ts'
import { all } from '../../runtime/store/database.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { eventually } from '../support/processes.ts'

export const notes = 'com.example.note'
export const password = 'a long enough password'

async function answer(response: Response) {
  const bytes = await response.bytes()
  const isJson = response.headers.get('content-type')?.includes('json')
  return { status: response.status, body: isJson ? JSON.parse(Buffer.from(bytes).toString()) : bytes }
}

/** Calls `com.atproto.*` methods. Each gives `{ status, body }`. */
export function client(url: string, token?: string) {
  const address = (method: string) => `${url}/xrpc/com.atproto.${method}`
  const auth = token ? { authorization: `Bearer ${token}` } : {}
  // A relay may be restarted on its port, which would leave a kept connection dead.
  const call = (to: string, init: RequestInit) => fetch(to, { keepalive: false, ...init }).then(answer)
  const send = (method: string, body, headers = {}, signal?: AbortSignal) =>
    call(address(method), { method: 'POST', body, headers: { ...auth, ...headers }, signal })
  return {
    send,
    get: (method: string, params = {}) =>
      call(`${address(method)}?${new URLSearchParams(params)}`, { headers: auth }),
    post: (method: string, input?: object) =>
      send(method, input && JSON.stringify(input), input && { 'content-type': 'application/json' }),
  }
}

export async function ok(call) {
  const { status, body } = await call
  if (status !== 200) throw new Error(`Expected 200, got ${status}: ${JSON.stringify(body)}`)
  return body
}

/** The status and the protocol's name for the error, as in `400 ExpiredToken`. */
export async function outcome(call) {
  const { status, body } = await call
  return status === 200 ? '200' : `${status} ${body.error}`
}

const applyWrites = 'com.atproto.repo.applyWrites'
export const writeOf = (action: string, rkey: string, value?: object) => ({
  $type: `${applyWrites}#${action}`,
  collection: notes,
  rkey,
  value,
})

export const createAccount = (url: string, name: string) =>
  client(url).post('server.createAccount', { handle: `${name}.test`, email: `${name}@example.com`, password })

export function signedIn(url: string, session) {
  const { did, accessJwt } = session
  const own = client(url, accessJwt)
  const at = (rkey: string) => ({ repo: did, collection: notes, rkey })
  return {
    ...session,
    ...own,
    put: (rkey: string, record: object = { rkey }) => own.post('repo.putRecord', { ...at(rkey), record }),
    remove: (rkey: string) => own.post('repo.deleteRecord', at(rkey)),
    apply: (writes: object[]) => own.post('repo.applyWrites', { repo: did, writes }),
    upload: (body, headers = {}, signal?: AbortSignal) =>
      own.send('repo.uploadBlob', body, { 'content-type': 'text/plain', ...headers }, signal),
    /** The same account in a new session. */
    signIn: async () =>
      signedIn(url, {
        ...session,
        ...(await ok(client(url).post('server.createSession', { identifier: did, password }))),
      }),
  }
}

let accountsMade = 0

export const signUp = async (url: string, name = `person${++accountsMade}`) =>
  signedIn(url, await ok(createAccount(url, name)))

/** A relay with a directory of its own, for `await using`. `restart` keeps the same object. */
export async function ownRelay(options = {}) {
  const directory = await directoryInProcess()
  let relay = await relayInProcess(directory.url, options)
  const stateOf = (did: string) => relay.run(Accounts.use((accounts) => accounts.find(did)))
  return {
    url: relay.url,
    folder: relay.folder,
    anyone: client(relay.url),
    logs: () => relay.logs,
    run: (effect) => relay.run(effect),
    time: () => relay.time(),
    advance: (ms: number) => relay.advance(ms),
    rows: (query) => relay.run(all(query)),
    signUp: (name?: string) => signUp(relay.url, name),
    account: stateOf,
    /** Tells an account's machine of a fact. */
    async tell(did: string, event, along?) {
      const { id } = await stateOf(did)
      return relay.run(Accounts.use((accounts) => accounts.send(id, event, along)))
    },
    async restart(downtime = 0) {
      relay = await relay.restart(downtime)
    },
    async [Symbol.asyncDispose]() {
      await relay.stop()
      await directory.stop()
    },
  }
}

export type OwnRelay = Awaited<ReturnType<typeof ownRelay>>
export type Person = Awaited<ReturnType<typeof signUp>>

export const signingKeyOf = ({ didDoc }) => `did:key:${didDoc.verificationMethod[0].publicKeyMultibase}`

/** Verifies a repo's CAR, and gives the keys of its records. */
export async function verifiedKeys(car: Uint8Array, did: string, key: string) {
  const { root, blocks } = await readCarWithRoot(car)
  const { creates } = await verifyRepo(blocks, root, did, key, { ensureLeaves: true })
  return creates.map(({ rkey }) => rkey).sort()
}

export const exportedKeys = async (account, key = signingKeyOf(account)) =>
  verifiedKeys(await ok(account.get('sync.getRepo', { did: account.did })), account.did, key)

/** A frame's body, with its type as `type`. */
export function eventIn(frame: Uint8Array) {
  const [header, body] = decodeAll(frame)
  return { ...body, type: header.t ?? 'error' }
}

export async function subscribe(url: string, cursor: number) {
  const socket = new WebSocket(
    `${url.replace('http', 'ws')}/xrpc/com.atproto.sync.subscribeRepos?cursor=${cursor}`,
  )
  socket.binaryType = 'arraybuffer'
  const events = []
  socket.onmessage = ({ data }) => events.push(eventIn(new Uint8Array(data)))
  await new Promise((resolve, reject) => {
    socket.onopen = resolve
    socket.onerror = () => reject(new Error('The firehose refused the connection'))
  })
  const until = (matches) => eventually(() => events.find(matches), 'an event on the firehose')
  return {
    events,
    until,
    /** Waits for the commit that a write answered with. */
    reach: ({ commit }) => until((event) => event.type === '#commit' && event.rev === commit.rev),
    [Symbol.dispose]: () => socket.close(),
  }
}
