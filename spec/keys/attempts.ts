// What somebody might try with a credential. Each attempt gives `allowed`, or the code of its refusal.
import { Effect } from 'effect'
import { FetchHttpClient } from 'effect/http'
import { callRelay } from '../../runtime/api/client.ts'
import { acts, signRootProof } from '../../runtime/api/root-proof.ts'
import { newRoot } from '../../runtime/keys/root-key.ts'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { outcome } from '../relay/client.ts'
import { codeFor, stranger } from './stage.ts'

/** Calls the provisioning API, as a device if there is a `signer`. */
export const call = ({ endpoint }, use, signer?) =>
  Effect.runPromise(
    Effect.provide(
      callRelay({ address: endpoint, device: signer && { signer, endpoint } }, use),
      FetchHttpClient.layer,
    ),
  )

export const verdict = (attempt: Promise<unknown>) =>
  attempt.then(
    () => 'allowed',
    ({ code }) => code,
  )

export async function proofBy(signer, owner, act: string) {
  const { challenge } = await call(owner, (client) => client.root.challenge())
  const statement = { relay: owner.endpoint, did: owner.did, act, challenge }
  return Effect.runPromise(signRootProof(statement, signer))
}

/** Tries all that takes the root key, with what `prove` gives for an act. Gives the distinct verdicts. */
export async function rootActs(owner, prove: (act: string) => Promise<string> | string) {
  const { accountId: id, devices, keys } = await owner.status()
  const [publicKey, keyId, query] = [stranger().getPublicKey(), keys.signingKey, { did: owner.did }]
  const share = { shareSet: publicKey, share: (await newRoot()).escrowShare }
  const attempts = [
    [
      acts.enrol(publicKey, 'phone'),
      'sovereign',
      'enrol',
      { query, payload: { publicKey, name: 'new', role: 'phone' } },
    ],
    [acts.revoke(devices[0].id), 'root', 'removeDevice', { params: { id: devices[0].id } }],
    [acts.escrow(share), 'sovereign', 'escrowShare', { query, payload: share }],
    [acts.cancelRelease, 'sovereign', 'cancelRelease', { query }],
    [acts.nextKeys, 'sovereign', 'nextKeys', { query }],
    [acts.revokeKey(keyId), 'sovereign', 'revokeKey', { query, params: { keyId } }],
    [acts.exit, 'sovereign', 'exit', { params: { id } }],
  ] as const
  const verdicts = new Set()
  for (const [act, group, route, request] of attempts) {
    const headers = { authorization: await prove(act) }
    verdicts.add(await verdict(call(owner, (client) => client[group][route]({ ...request, headers }))))
  }
  return [...verdicts]
}

export const rootActsBy = (signer, owner) => rootActs(owner, (act) => proofBy(signer, owner, act))

/** The two methods by which a password and a mailbox are enough on any other PDS. */
export async function takeOrDelete(relay, { did, email }, app, password = PASSWORD) {
  await app.post('identity.requestPlcOperationSignature')
  const signed = await outcome(app.post('identity.signPlcOperation', { token: await codeFor(relay, email) }))
  await app.post('server.requestAccountDelete')
  const token = await codeFor(relay, email)
  return [signed, await outcome(app.post('server.deleteAccount', { did, password, token }))]
}

/** Asks for share 2 from a new device. Gives the call that collects it, with a code or none. */
export async function askForShare(owner, password = PASSWORD) {
  const device = stranger()
  const payload = { identifier: owner.did, password, deviceName: 'a strange phone' }
  await call(owner, (client) => client.release.request({ payload }), device)
  return (code?: string) =>
    call(owner, (client) => client.release.collect({ payload: { did: owner.did, code } }), device)
}

export const daysUntil = (time: string) => Math.round((Date.parse(time) - Date.now()) / 86_400_000)
