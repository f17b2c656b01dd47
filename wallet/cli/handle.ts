import { Clock, Effect } from 'effect'
import { heldIdentity, type Identity } from '../../actors/wallet/identity.ts'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import type { WalletServices } from '../../actors/wallet/wallet-services.ts'
import { SECOND } from '../../machines/durations.ts'
import { claimedHandle } from '../../runtime/identity/did-document.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { report, table, tell, Waiting, wrongUsage } from '../../runtime/terminal/output.ts'
import { inCeremony } from './conduct.ts'
import { existingWallet, homeOf, type WalletOptions } from './home.ts'
import { changeKeys } from './key-changes.ts'

interface HandleOptions extends WalletOptions {
  readonly handle: string
  readonly wait: string | undefined
}

const LOOK_EVERY = 2 * SECOND

/** Gives the handle in the relay's spelling, once it is one that leads to the DID. */
const awaitDomain = Effect.fnUntraced(function* (
  identity: Identity,
  typed: string,
  patience: number,
): Effect.fn.Return<string, Problem | Waiting, WalletServices> {
  const { did } = identity
  const look = callAsDevice(identity, (client) => client.account.checkHandle({ payload: { handle: typed } }))
  let { handle, own, pointsTo } = yield* look
  if (own || pointsTo === did) return handle

  const record = { name: `_atproto.${handle}`, type: 'TXT', value: `did=${did}` }
  const wellKnown = `https://${handle}/.well-known/atproto-did`
  const now = pointsTo
    ? `${handle} points to another identity, ${pointsTo}. Replace its record with this one:`
    : 'Add this DNS record:'
  const rows = table([
    ['Name', record.name],
    ['Type', record.type],
    ['Value', record.value],
  ])
  yield* tell(
    `${now}\n\n${rows}\n\nOr, with no such record, serve the text ${did} at ${wellKnown}.\nWaiting for it…`,
  )
  for (const end = (yield* Clock.currentTimeMillis) + patience; pointsTo !== did; ) {
    if ((yield* Clock.currentTimeMillis) >= end) {
      const message = 'It is not there yet. DNS can take a while: run this command again later.'
      return yield* new Waiting({ json: { waiting: 'dnsRecord', handle, record, wellKnown }, message })
    }
    pointsTo = (yield* Effect.delay(look, LOOK_EVERY)).pointsTo
  }
  return handle
})

export const handle = (options: HandleOptions): Effect.Effect<void, Problem | Waiting> =>
  Effect.gen(function* () {
    const seconds = Number(options.wait ?? 600)
    if (!(seconds >= 0)) return yield* wrongUsage('The --wait must be a number of seconds.')
    const identity = yield* heldIdentity
    const handle = yield* awaitDomain(identity, options.handle, seconds * SECOND)
    yield* Effect.catchIf(
      callAsDevice(identity, (client) => client.account.changeHandle({ payload: { handle } })),
      // The identity is locked, and the relay would take the handle. The root key puts it into the DID.
      ({ code }) => code === 'RotationKeyRequired',
      () =>
        inCeremony(options, {}, function* () {
          yield* changeKeys(options, { kind: 'handle', subject: handle })
        }),
    )
    // The other direction, from the wallet's own directory and not on the relay's word.
    const data = (yield* directoryAt(identity.directory).log(identity.did))?.data
    if (!data || claimedHandle(data) !== handle)
      return yield* invalid(`The relay took ${handle}, but the DID does not name it.`)
    yield* report(options.json, { did: identity.did, handle }, `Your handle is now ${handle}.`)
  }).pipe(Effect.provide(existingWallet(homeOf(options))))
