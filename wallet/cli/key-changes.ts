import { Effect } from 'effect'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { openKeyChange } from '../../actors/wallet/openings.ts'
import { callAsRoot } from '../../actors/wallet/root-proof.ts'
import type { KeyChangeInput, KeyChangeKind } from '../../machines/key-change.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import { tidy } from '../../runtime/input/text.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { report, tell, type Waiting } from '../../runtime/terminal/output.ts'
import { typedToConfirm } from '../../runtime/terminal/prompts.ts'
import { conduct, type InTerminal, inCeremony, notDone } from './conduct.ts'
import { showOutcome } from './status.ts'
import type { CeremonyOptions } from './terminal-services.ts'

type Command = Effect.Effect<void, Problem | Waiting>

export const changeKeys = Effect.fnUntraced(function* (
  options: CeremonyOptions,
  input: KeyChangeInput,
): InTerminal<void> {
  const state = yield* conduct(yield* openKeyChange(input), options)
  if (!state.matches('done')) return yield* notDone(options)
  if (!state.context.relayTold && (yield* heldIdentity).kind === 'holdfast')
    yield* tell('The DID is changed. The relay has not heard of it, and nothing depends on that.')
})

export const keyChange = (kind: KeyChangeKind, options: CeremonyOptions, subject?: string): Command =>
  inCeremony(options, {}, function* () {
    yield* changeKeys(options, { kind, subject: subject && tidy(subject) })
    yield* showOutcome(options)
  })

export const signer = (options: CeremonyOptions & { readonly who: 'relay' | 'desktop' }): Command =>
  keyChange(options.who === 'desktop' ? 'desktopSigner' : 'relaySigner', options)

export const tombstone = (options: CeremonyOptions & { readonly confirm: string | undefined }): Command =>
  inCeremony(options, {}, function* () {
    const { did } = yield* heldIdentity
    yield* tell(
      `This ends ${did} for good, on every host. It does not erase the account: "holdfast wallet delete" does, and must come first.`,
    )
    if (tidy(yield* typedToConfirm(options.confirm, 'DID', { did })) !== did)
      return yield* invalid(`That is not ${did}. Nothing was changed.`, 'Cancelled')
    yield* changeKeys({ ...options, yes: true }, { kind: 'tombstone' })
    yield* report(options.json, { did, tombstoned: true }, `${did} is ended.`)
  })

export const cancelRelease = (options: CeremonyOptions): Command =>
  inCeremony(options, {}, function* () {
    yield* callAsRoot(yield* heldIdentity, acts.cancelRelease, (client, proved) =>
      client.sovereign.cancelRelease(proved),
    )
    yield* tell('Share 2 is sealed. Whoever asked for it has your password and your mailbox: change both.')
    yield* showOutcome(options)
  })
