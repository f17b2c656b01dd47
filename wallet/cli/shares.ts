import { Effect } from 'effect'
import { heldIdentity, hold } from '../../actors/wallet/identity.ts'
import { readNote } from '../../actors/wallet/notes.ts'
import { ownDid } from '../../actors/wallet/own-did.ts'
import { heldSetFor, heldShare } from '../../actors/wallet/parcel.ts'
import { placeSecondShare } from '../../actors/wallet/second-share.ts'
import { checkPhrase, healthOfFile, knownHealth } from '../../actors/wallet/share-health.ts'
import { unwrapRoot } from '../../actors/wallet/wallet-keys.ts'
import { claimedHandle } from '../../runtime/identity/did-document.ts'
import { tidyHandle } from '../../runtime/input/handle.ts'
import { formatPhrase } from '../../runtime/input/phrase.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { columns, report, type Waiting, wrongUsage } from '../../runtime/terminal/output.ts'
import { askLines, inTerminal } from '../../runtime/terminal/prompts.ts'
import { inCeremony } from './conduct.ts'
import { phraseSheet, readTextFile } from './confirm-phrase.ts'
import type { CeremonyOptions } from './terminal-services.ts'

interface SharesOptions extends CeremonyOptions {
  readonly cloudShare: string | undefined
  readonly secondShare: string | undefined
  readonly phraseFile: string | undefined
  readonly rehearse: boolean
  readonly repair: boolean
}

const codes = { stale: 'StaleShare', foreign: 'ForeignShare', damaged: 'DamagedShare' } as const

function writtenPhrase({ phraseFile, rehearse }: SharesOptions): Effect.Effect<string | undefined, Problem> {
  if (phraseFile) return readTextFile(phraseFile, 'phrase file')
  if (!rehearse) return Effect.undefined
  return inTerminal()
    ? askLines('Your recovery phrase', 24)
    : wrongUsage('With no terminal, rehearse with --phrase-file.')
}

export const shares = (options: SharesOptions): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(options, {}, function* () {
    const did = yield* ownDid
    const { identity, data } = did
    if (options.repair) {
      yield* placeSecondShare(identity, identity.rootKey, (data && claimedHandle(data)) ?? 'wallet')
      if (identity.provisionalUntil) yield* hold({ ...identity, finished: true })
    }
    const [health, placed] = [yield* knownHealth(did), yield* readNote(`placement/${identity.rootKey}`)]
    for (const [share, named, saved] of [
      [1, options.cloudShare, placed?.first],
      [2, options.secondShare, identity.kind === 'standard' ? placed?.second : undefined],
    ] as const) {
      // A file that is no longer where it was saved has been put away, as it should be.
      const text = yield* named
        ? readTextFile(named, 'share file')
        : Effect.orElseSucceed(readTextFile(saved ?? '', ''), () => undefined)
      if (text === undefined) continue
      const found = yield* healthOfFile(
        did,
        share,
        text,
        named ?? `still at ${saved}. Move it off this device`,
      )
      if (named && found.health in codes)
        return yield* invalid(found.detail, codes[found.health as keyof typeof codes])
      health[share - 1] = found
    }
    const phrase = yield* writtenPhrase(options)
    if (phrase !== undefined) {
      yield* checkPhrase(did, phrase)
      health[2] = { share: 3, health: 'ok', detail: 'your phrase is right' }
    }
    const rows = health.map(({ share, health, detail }) => [`Share ${share}`, health, detail])
    const hint =
      health[1].health === 'missing' ? '\n\n"holdfast wallet shares --repair" places share 2 again.' : ''
    yield* report(
      options.json,
      { did: identity.did, shareSet: identity.rootKey, shares: health },
      columns(rows) + hint,
    )
  })

export const phrase = (
  options: CeremonyOptions & { readonly held: boolean; readonly did: string | undefined },
): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(options, {}, function* () {
    const set = options.held ? yield* heldSetFor(options.did && tidyHandle(options.did)) : undefined
    const share = set ? yield* heldShare(set) : (yield* unwrapRoot((yield* heldIdentity).rootKey)).phraseShare
    const { did } = set ?? (yield* heldIdentity)
    yield* report(options.json, { did, phrase: formatPhrase(share) }, `For ${did}:\n\n${phraseSheet(share)}`)
  })
