import { randomBytes } from 'node:crypto'
import { basename } from 'node:path'
import { IdResolver } from '@atproto/identity'
import { lastCode } from './mailbox.ts'
import { note, notes } from './records.ts'
import { target } from './target.ts'
import { ok, procedure, query, request } from './xrpc.ts'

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

/** A session, with calls on its own repo. The collection is `notes` unless the input names another. */
export function withCalls(session) {
  const { did, accessJwt: token } = session
  const write = (method, fields) => procedure(`repo.${method}`, { repo: did, ...fields }, { token })
  return {
    ...session,
    call: (method, input?) => procedure(method, input, { token }),
    ask: (method, params = {}) => query(method, params, { token }),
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

/** What does not apply to an account with a wallet and a desktop. Tests of these use `signUpPlain`. */
export const onlyForPlainAccounts = [
  'createAccount',
  'deleteAccount',
  'importRepo',
  'signPlcOperation',
] as const

async function createAccount(input, token?) {
  const credentials = { ...(await newCredentials()), ...input }
  return withCalls({
    ...credentials,
    ...(await ok(procedure('server.createAccount', credentials, { token }))),
  })
}

/** A new account that never has a wallet. `token` is the service token of a DID that the input brings. */
export function signUpPlain(subject: (typeof onlyForPlainAccounts)[number], input = {}, token?) {
  if (!onlyForPlainAccounts.includes(subject)) throw new Error(`${subject} must work with a desktop too`)
  return createAccount(input, token)
}

/** A new account. If the target has desktops, a wallet makes it and promotes one. */
export async function signUp(input: { handle?: string; email?: string } = {}) {
  const { desktops } = await target()
  if (!desktops) return createAccount(input)
  const credentials = { ...(await newCredentials()), ...input }
  const body = JSON.stringify({ file: basename(Bun.main), credentials })
  const { did } = await ok(request(`${desktops}/accounts`, { method: 'POST', body }))
  return withCalls({ ...credentials, ...(await ok(signIn({ ...credentials, did }))) })
}

export const signIn = ({ did, password }, fields = {}) =>
  procedure('server.createSession', { identifier: did, password, ...fields })

export const refresh = ({ refreshJwt }) =>
  procedure('server.refreshSession', undefined, { token: refreshJwt })

/** A session opened by a new app password, whose `name` and `password` it carries. */
export async function appSession(account, { name = uniqueName(), privileged = false } = {}) {
  const made = await ok(account.call('server.createAppPassword', { name, privileged }))
  return withCalls({ ...made, ...(await ok(signIn(account, { password: made.password }))) })
}

/** Makes the call that mails a code to the account, and gives the code. */
export async function mailedCode(account, method, input?) {
  await ok(account.call(method, input))
  return lastCode(account.email)
}

/** Asks only the target's directory. Handles are not for this resolver: it would ask DNS. */
export const idResolver = async () => new IdResolver({ plcUrl: (await target()).plc, fetch })

export const signingKey = async (did) => (await idResolver()).did.resolveAtprotoKey(did)

export async function fromDirectory(path) {
  const response = await fetch(`${(await target()).plc}/${path}`)
  if (!response.ok) throw new Error(`The directory answered ${response.status} for ${path}`)
  return response.json()
}
