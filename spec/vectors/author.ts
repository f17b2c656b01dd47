import { afterAll, beforeAll } from 'bun:test'
import { createHash } from 'node:crypto'
import { readCar } from '@atproto/repo'
import { base32nopad } from '@scure/base'
import { Layer } from 'effect'
import { catalogOf, Lexicons, published } from '../../runtime/repo/lexicons.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'

/** The CID of a CBOR block, worked out without the libraries that the relay uses. */
export function cidOf(bytes: Uint8Array) {
  const digest = createHash('sha256').update(bytes).digest()
  return `b${base32nopad.encode(Uint8Array.of(1, 0x71, 0x12, 32, ...digest)).toLowerCase()}`
}

/** An account, for the enclosing suite, on a relay that also knows `lexicons`. */
export function authorWith(lexicons) {
  let directory: Awaited<ReturnType<typeof directoryInProcess>>
  let relay: Awaited<ReturnType<typeof relayInProcess>>
  let session: { did: string; accessJwt: string }

  async function post(method, body, type = 'application/json') {
    const response = await fetch(`${relay.url}/xrpc/com.atproto.${method}`, {
      method: 'POST',
      headers: { 'content-type': type, ...(session && { authorization: `Bearer ${session.accessJwt}` }) },
      body: body instanceof Uint8Array ? body : JSON.stringify(body),
    })
    return { status: response.status, ...(await response.json()) }
  }

  beforeAll(async () => {
    directory = await directoryInProcess()
    const layer = Layer.succeed(Lexicons, catalogOf([...published(), ...lexicons]))
    relay = await relayInProcess(directory.url, { layer })
    const credentials = { handle: 'vera.test', email: 'vera@mail.test', password: 'seven green ladders' }
    session = await post('server.createAccount', credentials)
  })
  afterAll(async () => {
    await relay.stop()
    await directory.stop()
  })

  return {
    did: () => session.did,
    run: (effect) => relay.run(effect),
    put: (collection, rkey, record) =>
      post('repo.putRecord', { repo: session.did, collection, rkey, record }),
    upload: async (bytes, type) => (await post('repo.uploadBlob', bytes, type)).blob,
    /** The block that the repo serves for a record. */
    async stored(collection, rkey, cid) {
      const query = new URLSearchParams({ did: session.did, collection, rkey })
      const response = await fetch(`${relay.url}/xrpc/com.atproto.sync.getRecord?${query}`)
      const { blocks } = await readCar(await response.bytes())
      return new Uint8Array([...blocks].find(([key]) => key.toString() === cid)[1])
    },
  }
}
