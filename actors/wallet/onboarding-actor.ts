import { Effect, Redacted, Schema } from 'effect'
import {
  type OnboardingContext,
  type OnboardingEvent,
  type OnboardingState,
  onboardingMachine,
} from '../../machines/onboarding.ts'
import { callRelay } from '../../runtime/api/client.ts'
import { xrpc } from '../../runtime/api/xrpc.ts'
import type { ActorDefinition } from '../../runtime/host/actor.ts'
import { claimedHandle } from '../../runtime/identity/did-document.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { didOfGenesis, homeData, signUpdate } from '../../runtime/identity/plc-operation.ts'
import { checkNewPassword } from '../../runtime/input/credentials.ts'
import { parseHandle } from '../../runtime/input/handle.ts'
import { rootSigner } from '../../runtime/keys/root-key.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { callAsDevice, checkNamedAs, type OwnRelay } from './own-relay.ts'
import { saveShareFile } from './share-files.ts'
import { createRoot, unwrapRoot } from './wallet-keys.ts'
import { CloudShareOutlet, SignUpSecrets, type WalletServices } from './wallet-services.ts'

/** A wallet holds one identity, so it has one onboarding. */
export const ONBOARDING_ID = 'wallet'

export type OnboardingServices = WalletServices | SignUpSecrets | CloudShareOutlet

/** A step reads only what the steps before it have filled in. */
export type Progress = { readonly [Key in keyof OnboardingContext]: NonNullable<OnboardingContext[Key]> }
type Step = Effect.fn.Return<OnboardingEvent, Problem, OnboardingServices>

const relayOf = ({ choices, endpoint }: Progress): OwnRelay => ({ relay: choices.relay, endpoint })

function* checkChoices({ choices: { relay: address, handle: typed, email } }: Progress): Step {
  const relay = yield* callRelay({ address }, (client) => client.open.describeRelay())
  yield* checkNamedAs(address, relay.url)
  const handle = yield* attempt(() => parseHandle(typed, relay.handleDomains[0]))
  const { inviteCode } = yield* SignUpSecrets
  yield* callRelay({ address }, (client) =>
    client.open.checkAccount({ payload: { handle, email, inviteCode } }),
  )
  const password = yield* (yield* SignUpSecrets).password
  yield* attempt(() => checkNewPassword(Redacted.value(password)))
  yield* (yield* CloudShareOutlet).check
  return { type: 'choices.accepted', handle, endpoint: relay.url }
}

function* saveRoot(): Step {
  return { type: 'root.saved', rootKey: yield* createRoot }
}

function* registerAccount(progress: Progress): Step {
  const { handle, email } = progress.choices
  const { password, deviceName, inviteCode } = yield* SignUpSecrets
  const payload = { handle, email, deviceName, inviteCode, password: Redacted.value(yield* password) }
  return yield* callAsDevice(relayOf(progress), (client) =>
    client.onboarding.createAccount({ payload }),
  ).pipe(
    Effect.as<OnboardingEvent>({ type: 'account.registered' }),
    // Only a definite refusal frees the choices: after any other failure the account may exist.
    Effect.catchIf(
      ({ status }) => status === 400,
      ({ code, message }) =>
        Effect.succeed<OnboardingEvent>({ type: 'choices.refused', setback: { code, message } }),
    ),
  )
}

function* fetchRelayKeys(progress: Progress): Step {
  return {
    type: 'keys.received',
    relayKeys: yield* callAsDevice(relayOf(progress), (client) => client.onboarding.createRelayKeys()),
  }
}

function* createDid(progress: Progress): Step {
  const { rootKey, relayKeys, endpoint, choices } = progress
  const { signingKey, rotationKey } = relayKeys
  const data = homeData({
    rotationKeys: [rootKey, rotationKey],
    signingKey,
    handle: choices.handle,
    endpoint,
  })
  // The signature is deterministic, so however often this step runs it makes one genesis and one DID.
  const operation = yield* signUpdate(data, null, rootSigner((yield* unwrapRoot(rootKey)).seed))
  const payload = { operation, relay_signing_key: signingKey, relay_rotation_key: rotationKey }
  yield* callAsDevice(relayOf(progress), (client) => client.onboarding.createDid({ payload }))
  return { type: 'did.created', did: didOfGenesis(operation) }
}

function* verifyHandle({ did, rootKey, choices: { relay, directory, handle } }: Progress): Step {
  const log = yield* directoryAt(directory).log(did)
  if (!log) {
    const { directory: theirs } = yield* callRelay({ address: relay }, (client) =>
      client.open.describeRelay(),
    )
    return yield* invalid(
      `The directory ${directory} does not know ${did}. The relay says that it uses ${theirs}.`,
    )
  }
  if (log.data?.rotationKeys[0] !== rootKey || claimedHandle(log.data) !== handle) {
    return yield* invalid(`${did} has been changed since this wallet made it. Do not trust this relay.`)
  }
  const resolved = yield* xrpc(
    relay,
    'com.atproto.identity.resolveHandle',
    Schema.Struct({ did: Schema.String }),
    { params: { handle } },
  )
  return resolved.did === did
    ? { type: 'handle.verified' }
    : yield* invalid(`${handle} does not lead to ${did}.`)
}

function* findRepo({ did, choices }: Progress): Step {
  yield* xrpc(choices.relay, 'com.atproto.sync.getLatestCommit', Schema.Struct({ rev: Schema.String }), {
    params: { did },
  })
  return { type: 'repo.found' }
}

function* escrowShare(progress: Progress): Step {
  const payload = { shareSet: progress.rootKey, share: (yield* unwrapRoot(progress.rootKey)).escrowShare }
  yield* callAsDevice(relayOf(progress), (client) => client.onboarding.escrowShare({ payload }))
  return { type: 'share.escrowed' }
}

function* saveCloudShare({ did, rootKey, choices: { directory, handle } }: Progress): Step {
  return { type: 'share.saved', cloudShare: yield* saveShareFile({ did, directory, rootKey }, handle, 1) }
}

function* requestCrawl(progress: Progress): Step {
  yield* callAsDevice(relayOf(progress), (client) => client.onboarding.requestCrawl())
  return { type: 'crawl.requested' }
}

const asWork =
  (step: (progress: Progress) => Step) =>
  (state: OnboardingState): Effect.Effect<OnboardingEvent, never, OnboardingServices> =>
    Effect.catch(
      Effect.gen(() => step(state.context as Progress)),
      ({ code, message }) => {
        const lapsed = { type: 'reservation.lapsed', setback: { code, message } } as const
        return Effect.succeed(
          code === 'UnknownDevice' && state.can(lapsed) ? lapsed : { ...lapsed, type: 'step.failed' },
        )
      },
    )

const steps = {
  checkChoices,
  saveRoot,
  registerAccount,
  fetchRelayKeys,
  createDid,
  verifyHandle,
  findRepo,
  escrowShare,
  saveCloudShare,
  requestCrawl,
}

export const onboardingActor: ActorDefinition<typeof onboardingMachine, OnboardingServices, unknown> = {
  machine: onboardingMachine,
  migrations: [],
  work: Object.fromEntries(Object.entries(steps).map(([name, step]) => [name, asWork(step)])),
  memory: () => undefined,
}
