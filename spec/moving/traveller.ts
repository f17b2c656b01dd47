import { MemoryBlockstore, Repo, WriteOpAction } from '@atproto/repo'
import { Effect } from 'effect'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { didOfGenesis, homeData, signUpdate, withHome } from '../../runtime/identity/plc-operation.ts'
import { signServiceToken } from '../../runtime/identity/token-parts.ts'
import { nativeSigner } from '../../runtime/keys/native-signer.ts'
import { newSecretKey } from '../../runtime/keys/signer.ts'
import { serviceDidOf } from '../../runtime/relay-settings.ts'
import { carOf } from '../../runtime/repo/car.ts'
import { badGateway, proxyTo } from '../onboarding/proxy.ts'
import { client, notes, ok, ownRelay, password } from '../relay/client.ts'
import { directoryInProcess } from '../support/in-process.ts'

export const ELSEWHERE = 'https://elsewhere.example.com'

/** One key, both as a `Signer` and as the keypair that `@atproto/repo` takes. */
export function newKey() {
  const signer = nativeSigner('p256', newSecretKey('p256'))
  const id = signer.getPublicKey()
  return {
    id,
    signer,
    jwtAlg: 'ES256',
    did: () => id,
    sign: (bytes) => Effect.runPromise(signer.sign(bytes)),
  }
}

/** A relay whose directory can be cut off from it. `plc` reaches the directory regardless. */
export async function relayWithDirectory(settings = {}) {
  const directory = await directoryInProcess()
  const proxy = proxyTo(directory.url)
  const relay = await ownRelay({ settings: { directory: proxy.url, ...settings } })
  return {
    ...relay,
    plc: directory.url,
    proxy,
    setDirectoryDown(down: boolean) {
      proxy.intercept = async (_, forward) => (down ? badGateway() : forward())
    },
    async [Symbol.asyncDispose]() {
      await relay[Symbol.asyncDispose]()
      proxy[Symbol.dispose]()
      await directory.stop()
    },
  }
}

export const logOf = (plc: string, did: string) => Effect.runPromise(directoryAt(plc).log(did))

export const submit = (plc: string, did: string, operation) =>
  Effect.runPromise(directoryAt(plc).submit(did, operation))

/** Changes a DID at the directory, with no word to its relay. */
export async function changeDid(plc: string, did: string, key, home) {
  const { data, head } = await logOf(plc, did)
  await submit(plc, did, await Effect.runPromise(signUpdate(withHome(data, home), head, key.signer)))
}

let count = 0

/** Asks a relay for an account, for a DID whose signing key is `key`. */
export async function applyAs({ url, time = async () => Date.now() }, did: string, key, handle: string) {
  const exp = Math.floor((await time()) / 1000) + 60
  const claims = { iss: did, aud: serviceDidOf(url), lxm: 'com.atproto.server.createAccount', exp }
  const token = await Effect.runPromise(signServiceToken(key.signer, claims))
  const email = `traveller${++count}@example.com`
  return client(url, token).post('server.createAccount', { did, handle, email, password })
}

/** Somebody who holds their own key, lives on another host, and has opened an account on this relay. */
export async function traveller(relay, handle = `traveller${++count}.test`) {
  const key = newKey()
  const data = homeData({ rotationKeys: [key.id], signingKey: key.id, handle, endpoint: ELSEWHERE })
  const genesis = await Effect.runPromise(signUpdate(data, null, key.signer))
  const did = didOfGenesis(genesis)
  await submit(relay.plc, did, genesis)
  const { accessJwt } = await ok(applyAs(relay, did, key, handle))
  const own = client(relay.url, accessJwt)
  return {
    ...own,
    did,
    key,
    handle,
    importCar: (car) => own.send('repo.importRepo', car, { 'content-type': 'application/vnd.ipld.car' }),
    put: (rkey: string) =>
      own.post('repo.putRecord', { repo: did, collection: notes, rkey, record: { rkey } }),
    /** Points the DID at this relay and activates the account. Gives the relay's signing key. */
    async arrive() {
      const { rotationKeys, verificationMethods } = await ok(own.get('identity.getRecommendedDidCredentials'))
      const signingKey = verificationMethods.atproto
      const home = { rotationKeys: [key.id, ...rotationKeys], signingKey, endpoint: relay.url }
      await changeDid(relay.plc, did, key, home)
      await ok(own.post('server.activateAccount'))
      return signingKey
    },
  }
}

export const creation = (rkey: string, record: object = { rkey }, collection = notes) => ({
  action: WriteOpAction.Create,
  collection,
  rkey,
  record,
})

export const blocksIn = (map) => map.entries().map(({ cid, bytes }) => ({ cid: cid.bytes, bytes }))

/** A repo as the protocol's own library builds it. */
export async function repoOf({ did, key }, writes) {
  const storage = new MemoryBlockstore()
  const commit = await Repo.formatInitCommit(storage, did, key, writes)
  const repo = await Repo.createFromCommit(storage, commit)
  const blocks = blocksIn(commit.newBlocks)
  return { repo, root: commit.cid, blocks, car: carOf(commit.cid, blocks) }
}

export const numbered = (length: number) => Array.from({ length }, (_, index) => creation(`note${index}`))
