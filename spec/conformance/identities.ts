// Identities whose keys the suite holds, so that it can play the other host of a move.
import { createHash, randomUUID } from 'node:crypto'
import { P256Keypair, Secp256k1Keypair } from '@atproto/crypto'
import { cidForLex, encode } from '@atproto/lex-cbor'
import { cidForRawBytes } from '@atproto/lex-data'
import { jsonToLex } from '@atproto/lex-json'
import { blocksToCarFile, MemoryBlockstore, Repo } from '@atproto/repo'
import { base32nopad } from '@scure/base'
import { fromDirectory, signUpPlain, uniqueName } from './accounts.ts'
import { notes } from './records.ts'
import { target } from './target.ts'
import { ok, procedure, query } from './xrpc.ts'

/** Nothing listens there. */
export const otherHost = 'http://localhost:1'

export const hostedAt = (endpoint) => ({ atproto_pds: { type: 'AtprotoPersonalDataServer', endpoint } })

const base64url = (bytes) => Buffer.from(bytes).toString('base64url')
const signed = async (operation, key) => ({ ...operation, sig: base64url(await key.sign(encode(operation))) })

export async function sendToDirectory(did, operation) {
  const response = await fetch(`${(await target()).plc}/${did}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(operation),
  })
  if (!response.ok) throw new Error(`The directory refused the operation: ${await response.text()}`)
}

export async function plcData(did) {
  const { rotationKeys, verificationMethods, alsoKnownAs, services } = await fromDirectory(`${did}/data`)
  return { rotationKeys, verificationMethods, alsoKnownAs, services }
}

/** The next operation of a DID: its present data, with `change` over it. */
export async function nextOperation({ did, root }, change) {
  const prev = String(await cidForLex(await fromDirectory(`${did}/log/last`)))
  return signed({ type: 'plc_operation', ...(await plcData(did)), ...change, prev }, root)
}

export const changeAtDirectory = async (identity, change) =>
  sendToDirectory(identity.did, await nextOperation(identity, change))

/** A did:plc that lives on another host. `root` may change it, and `key` signs for it. */
export async function newIdentity() {
  const [root, key] = await Promise.all([P256Keypair.create(), Secp256k1Keypair.create()])
  const genesis = await signed(
    {
      type: 'plc_operation',
      rotationKeys: [root.did()],
      verificationMethods: { atproto: key.did() },
      alsoKnownAs: [`at://${uniqueName()}.elsewhere.test`],
      services: hostedAt(otherHost),
      prev: null,
    },
    root,
  )
  const hash = createHash('sha256').update(encode(genesis)).digest()
  const did = `did:plc:${base32nopad.encode(hash).slice(0, 24).toLowerCase()}`
  await sendToDirectory(did, genesis)
  return { did, root, key }
}

/** An account made by the server, whose owner also holds a `root` key of its DID. */
export async function signUpWithRoot() {
  const root = await P256Keypair.create()
  return { ...(await signUpPlain('createAccount', { recoveryKey: root.did() })), root }
}

/** What a labeler adds to its DID, beside a second alias. */
export async function withLabeler({ verificationMethods, services, alsoKnownAs }) {
  return {
    verificationMethods: { ...verificationMethods, atproto_label: (await P256Keypair.create()).did() },
    services: { ...services, atproto_labeler: { type: 'AtprotoLabeler', endpoint: 'https://labels.test' } },
    alsoKnownAs: [...alsoKnownAs, 'https://alias.test/me'],
  }
}

export const keysInDocument = (did, keys) =>
  Object.entries(keys).map(([name, key]) => ({
    id: `${did}#${name}`,
    type: 'Multikey',
    controller: did,
    publicKeyMultibase: key.slice('did:key:'.length),
  }))

/** Serves a did:web's document on loopback, from `data` in the directory's form, which may be changed. */
export function serveDidWeb(port, data) {
  const did = `did:web:localhost%3A${port}`
  const document = () => ({
    '@context': ['https://www.w3.org/ns/did/v1'],
    id: did,
    alsoKnownAs: data.alsoKnownAs,
    verificationMethod: keysInDocument(did, data.verificationMethods),
    service: Object.entries(data.services).map(([name, { type, endpoint }]) => ({
      id: `#${name}`,
      type,
      serviceEndpoint: endpoint,
    })),
  })
  const routes = { '/.well-known/did.json': () => Response.json(document()) }
  const server = Bun.serve({ hostname: '127.0.0.1', port, routes })
  return { did, data, [Symbol.asyncDispose]: () => server.stop(true) }
}

export const secondsFromNow = (seconds) => Math.floor(Date.now() / 1000) + seconds

/** A service token for one of the target's methods, named without `com.atproto.`. */
export async function serviceToken({ did, key }, method, claims = {}) {
  const { did: aud } = await ok(query('server.describeServer'))
  const usual = { iss: did, aud, lxm: `com.atproto.${method}`, exp: secondsFromNow(600), jti: randomUUID() }
  const text = [
    { typ: 'JWT', alg: key.jwtAlg },
    { ...usual, ...claims },
  ]
    .map((part) => base64url(JSON.stringify(part)))
    .join('.')
  return `${text}.${base64url(await key.sign(Buffer.from(text)))}`
}

/** The inactive account that an identity gets at the start of a move. */
export const arrive = async (identity) => ({
  ...identity,
  ...(await signUpPlain(
    'createAccount',
    { did: identity.did },
    await serviceToken(identity, 'server.createAccount'),
  )),
})

/** The DID's data as the server wants it, with the owner's key still first. */
export async function homeData(account) {
  const wanted = await ok(account.ask('identity.getRecommendedDidCredentials'))
  return { ...wanted, rotationKeys: [account.root.did(), ...wanted.rotationKeys] }
}

/** Points the DID to the server, by way of the server. */
export const settle = async (account) =>
  account.call('identity.submitPlcOperation', {
    operation: await nextOperation(account, await homeData(account)),
  })

/** A signed repo of `notes`, from records in JSON by their keys. */
export async function repoOf({ did, key }, records) {
  const writes = Object.entries(records).map(([rkey, record]) => ({
    action: 'create',
    collection: notes,
    rkey,
    record: jsonToLex(record),
  }))
  const { cid, rev, newBlocks } = await Repo.formatInitCommit(new MemoryBlockstore(), did, key, writes)
  return { cid, rev, blocks: newBlocks, car: await blocksToCarFile(cid, newBlocks) }
}

export const importCar = ({ accessJwt: token }, car) =>
  procedure('repo.importRepo', car, { token, headers: { 'content-type': 'application/vnd.ipld.car' } })

/** How a record names a blob, whether or not any server has it. */
export const blobRef = async (bytes, mimeType = 'image/png') => ({
  $type: 'blob',
  ref: { $link: String(await cidForRawBytes(bytes)) },
  mimeType,
  size: bytes.length,
})
