import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { FetchHttpClient } from 'effect/http'
import { TestClock } from 'effect/testing'
import { callRelay } from '../../runtime/api/client.ts'
import { homeData, signUpdate } from '../../runtime/identity/plc-operation.ts'
import { newSecretKey, portableSigner } from '../../runtime/keys/signer.ts'
import { type OwnRelay, password } from '../relay/client.ts'
import { signedInVisitor } from './visitor.ts'

/** A new account, with a browser that is signed in to it. */
export async function person(relay: OwnRelay) {
  const account = await relay.signUp()
  const { email } = await relay.account(account.did)
  return { ...account, email, browser: await signedInVisitor({ issuer: relay.url }, account.did, password) }
}

/** Oldest first. */
export function lettersTo(folder: string, email: string) {
  const outbox = join(folder, 'outbox')
  const names = readdirSync(folder).includes('outbox') ? readdirSync(outbox).sort() : []
  return names
    .filter((name) => name.endsWith('.eml'))
    .map((name) => readFileSync(join(outbox, name), 'utf8'))
    .filter((letter) => letter.includes(`To: ${email}`))
}

export const lastCode = (folder: string, email: string) =>
  /\b[A-Z2-7]{5}-[A-Z2-7]{5}\b/.exec(
    lettersTo(folder, email)
      .at(-1)
      .split(/\r?\n\r?\n/)
      .slice(1)
      .join(' '),
  )[0]

const newKey = () => portableSigner('p256', newSecretKey('p256'))

/** Calls the provisioning API with a device key of its own. */
export function device(relay: OwnRelay) {
  const access = { address: relay.url, device: { signer: newKey(), endpoint: relay.url } }
  return async (call) =>
    Effect.runPromise(
      Effect.provide(Effect.andThen(TestClock.setTime(await relay.time()), callRelay(access, call)), [
        FetchHttpClient.layer,
        TestClock.layer(),
      ]),
    )
}

let wallets = 0

/** A new account that has a wallet, whose device is `ask`. */
export async function walletOwner(relay: OwnRelay) {
  const [ask, root, name] = [device(relay), newKey(), `wallet${++wallets}`]
  const [handle, email] = [`${name}.test`, `${name}@example.com`]
  await ask((api) =>
    api.onboarding.createAccount({ payload: { handle, email, password, deviceName: 'phone' } }),
  )
  const { signingKey, rotationKey } = await ask((api) => api.onboarding.createRelayKeys())
  const home = { rotationKeys: [root.getPublicKey(), rotationKey], signingKey, handle, endpoint: relay.url }
  const operation = await Effect.runPromise(signUpdate(homeData(home), null, root))
  const payload = { operation, relay_signing_key: signingKey, relay_rotation_key: rotationKey }
  const { did } = await ask((api) => api.onboarding.createDid({ payload }))
  return { did, handle, email, ask, browser: await signedInVisitor({ issuer: relay.url }, did, password) }
}
