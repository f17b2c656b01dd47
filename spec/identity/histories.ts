import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { Database, PlcServer } from '@did-plc/server'
import { Effect } from 'effect'
import {
  cidOfOperation,
  didOfGenesis,
  homeData,
  signOperation,
  signUpdate,
} from '../../runtime/identity/plc-operation.ts'
import { nativeSigner } from '../../runtime/keys/native-signer.ts'

const signerNamed = (name, curve = 'p256') => nativeSigner(curve, createHash('sha256').update(name).digest())

export const root = signerNamed('root')
export const relayKey = signerNamed('relay', 'secp256k1')
export const stranger = signerNamed('stranger')

let names = 0

/** Data that no other call gives, so that every operation has its own CID. */
export const freshData = (changes = {}) => ({
  ...homeData({
    rotationKeys: [root.getPublicKey(), relayKey.getPublicKey()],
    signingKey: relayKey.getPublicKey(),
    handle: `name${names++}.test`,
    endpoint: 'https://relay.test',
  }),
  ...changes,
})

export const update = (parent, signer = root, changes = {}) =>
  Effect.runSync(signUpdate(freshData(changes), parent && cidOfOperation(parent), signer))

export const tombstone = (parent, signer = root) =>
  Effect.runSync(signOperation({ type: 'plc_tombstone', prev: cidOfOperation(parent) }, signer))

export function newIdentity(changes = {}) {
  const genesis = update(null, root, changes)
  return { did: didOfGenesis(genesis), genesis }
}

export const entryOf = (did, operation, at = 0, nullified = false) => ({
  did,
  operation,
  cid: cidOfOperation(operation),
  nullified,
  createdAt: new Date(at).toISOString(),
})

export async function ask(url, init = {}) {
  const response = await fetch(url, init)
  const text = await response.text()
  const type = response.headers.get('content-type')?.split(';')[0]
  return { status: response.status, type, text, body: type?.endsWith('json') ? JSON.parse(text) : undefined }
}

export const post = (directory, did, operation) =>
  ask(`${directory.url}/${did}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: typeof operation === 'string' ? operation : JSON.stringify(operation),
  })

/** Submits an operation that must be accepted, and gives it back. */
export async function accepted(directory, did, operation) {
  const { status, text } = await post(directory, did, operation)
  if (status !== 200) throw new Error(`The directory answered ${status}: ${text}`)
  return operation
}

export async function registered(directory, changes = {}) {
  const identity = newIdentity(changes)
  await accepted(directory, identity.did, identity.genesis)
  return identity
}

/** The published directory server, on its in-memory store. */
export async function referenceDirectory() {
  const server = PlcServer.create({ db: Database.mock() }).app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    stop() {
      server.close()
      server.closeAllConnections()
    },
  }
}
