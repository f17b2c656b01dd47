import { randomBytes } from 'node:crypto'
import { IdResolver } from '@atproto/identity'
import { note, notes } from './records.ts'
import { target } from './target.ts'
import { ok, procedure, query } from './xrpc.ts'

export const unknownDid = `did:plc:${'a'.repeat(24)}`

// Digits in every other place, so that no name spells a word that a server filters out.
export const uniqueName = () => `u${[...randomBytes(7)].map((byte) => `${byte % 10}x`).join('')}`

/** Input for createAccount that nobody has used. */
export async function newCredentials() {
  const name = uniqueName()
  const { handleDomain } = await target()
  return {
    handle: name + handleDomain,
    email: `${name}@mail.test`,
    password: randomBytes(15).toString('base64'),
  }
}

/** A new account, with calls on its own repo. The collection is `notes` unless the input names another. */
export async function signUp(input = {}) {
  const credentials = { ...(await newCredentials()), ...input }
  const session = await ok(procedure('server.createAccount', credentials))
  const { did, accessJwt: token } = session
  const write = (method, fields) => procedure(`repo.${method}`, { repo: did, ...fields }, { token })
  return {
    ...credentials,
    ...session,
    create: (fields = {}) => write('createRecord', { collection: notes, record: note(), ...fields }),
    put: (fields) => write('putRecord', { collection: notes, record: note(), ...fields }),
    delete: (fields) => write('deleteRecord', { collection: notes, ...fields }),
    apply: (writes, fields = {}) => write('applyWrites', { writes, ...fields }),
    upload: (bytes, type = 'application/octet-stream') =>
      procedure('repo.uploadBlob', bytes, { token, headers: { 'content-type': type } }),
    get: (fields) => query('repo.getRecord', { repo: did, collection: notes, ...fields }),
    list: (fields = {}) => query('repo.listRecords', { repo: did, collection: notes, ...fields }),
    head: () => ok(query('sync.getLatestCommit', { did })),
  }
}

/** Asks only the target's directory. Handles are not for this resolver: it would ask DNS. */
export const idResolver = async () => new IdResolver({ plcUrl: (await target()).plc, fetch })

export const signingKey = async (did) => (await idResolver()).did.resolveAtprotoKey(did)

export async function fromDirectory(path) {
  const response = await fetch(`${(await target()).plc}/${path}`)
  if (!response.ok) throw new Error(`The directory answered ${response.status} for ${path}`)
  return response.json()
}
