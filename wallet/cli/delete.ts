import { resolve } from 'node:path'
import { Effect } from 'effect'
import type { SnapshotFrom } from 'xstate'
import { isUnderWay, latestRun, runOf } from '../../actors/wallet/ceremonies.ts'
import { bringBack, exitActor } from '../../actors/wallet/exit-actor.ts'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { ExportOutlet } from '../../actors/wallet/wallet-services.ts'
import type { exitMachine } from '../../machines/exit.ts'
import { tidyHandle } from '../../runtime/input/handle.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { checkVacantFolder } from '../../runtime/repo/export-folder.ts'
import { report, tell, type Waiting } from '../../runtime/terminal/output.ts'
import { required, typedToConfirm } from '../../runtime/terminal/prompts.ts'
import { describeMissing } from './backup.ts'
import { conduct, inCeremony, notDone, nothingToAbort } from './conduct.ts'
import { exportFolder } from './shelf-folder.ts'
import { showOutcome } from './status.ts'
import type { CeremonyOptions } from './terminal-services.ts'

interface DeleteOptions extends CeremonyOptions {
  readonly out: string | undefined
  readonly confirm: string | undefined
}

export const deleteAccount = (options: DeleteOptions): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(options, {}, function* () {
    const earlier = yield* latestRun(exitActor)
    if (options.abort && !isUnderWay(earlier)) return yield* nothingToAbort()
    const begun = isUnderWay(earlier) ? earlier.context.place : undefined
    const place = resolve(yield* required(options.out ?? begun, 'out', 'A new folder for your export'))
    if (place !== begun) yield* checkVacantFolder(place)
    const run = yield* Effect.provideService(
      runOf(exitActor, place === begun ? undefined : { input: { place } }),
      ExportOutlet,
      exportFolder(place),
    )
    const typing = Effect.fnUntraced(function* ({
      context: { handle = '', missingBlobs = [] },
    }: SnapshotFrom<typeof exitMachine>) {
      yield* tell(
        `Your export and share 2 are in ${place}.${describeMissing(missingBlobs)}\nThe account goes inactive now, and is erased after 30 days. The DID stays yours.`,
      )
      const typed = tidyHandle(
        yield* typedToConfirm(options.confirm, 'handle', { handle, exportedTo: place }),
      )
      return typed === handle
        ? ({ type: 'handle.typed', handle } as const)
        : yield* invalid(`That is not ${handle}. Nothing was deleted.`, 'Cancelled')
    })
    const state = yield* conduct(run, options, { typing })
    if (!state.matches('done')) return yield* Effect.andThen(notDone(options), showOutcome(options))
    const [{ did }, { erasesAt, missingBlobs }] = [yield* heldIdentity, state.context]
    yield* report(
      options.json,
      { did, exportedTo: place, erasesAt, missingBlobs },
      `The account is erased at ${erasesAt}. Until then, "holdfast wallet restore" brings it back.`,
    )
  })

export const restoreAccount = (options: CeremonyOptions): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(options, { needsOldPassword: true }, function* () {
    yield* bringBack
    yield* showOutcome(options)
  })
