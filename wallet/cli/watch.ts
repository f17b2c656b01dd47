import { Clock, Effect } from 'effect'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { keepBackingUp, keepLooking, lookAround, type Sight } from '../../actors/wallet/vigil.ts'
import { openWatch } from '../../actors/wallet/watch-actor.ts'
import type { Finding } from '../../machines/identity-watch.ts'
import { describeRelease } from '../../runtime/api/keys.ts'
import { timeLeft } from '../../runtime/identity/review.ts'
import { tidy } from '../../runtime/input/text.ts'
import { invalid, Problem } from '../../runtime/problem.ts'
import { report, tell, type Waiting } from '../../runtime/terminal/output.ts'
import { requireYes } from '../../runtime/terminal/prompts.ts'
import { untilStopped } from '../../runtime/terminal/until-stopped.ts'
import { describeBackup } from './backup.ts'
import { inCeremony } from './conduct.ts'
import { existingWallet, homeOf, type WalletOptions } from './home.ts'
import { showOutcome } from './status.ts'
import { terminalServices } from './terminal-services.ts'

function describeAlert(alert: Finding, now: number): string {
  const { kind, cid, at, changes, undoUntil } = alert
  const title =
    kind === 'shrunk'
      ? `ALERT: the operation ${cid} is gone.`
      : `ALERT: your identity was changed at ${at}, and not by this wallet.`
  const remedies = [
    ...(undoUntil ? [`To undo it: holdfast wallet undo ${cid}`] : []),
    `If it is right: holdfast wallet accept ${cid}`,
  ]
  return [title, ...changes, ...(kind === 'changed' ? [timeLeft(alert, now)] : []), ...remedies].join('\n  ')
}

/** Each thing to say, by a name under which it is said once. */
function paragraphsOf({ state, escrowRelease }: Sight, now: number): Map<string, string> {
  const { alerts, notices, setback } = state.context
  const plain = [
    ...notices.map(({ at, changes }) => `Notice, ${at}: ${changes.join(' ')}`),
    ...(escrowRelease ? [`ALERT: ${describeRelease(escrowRelease)}`] : []),
    ...(setback ? [`The identity cannot be watched just now. ${setback.message}`] : []),
    ...(state.matches('clear')
      ? ['The log verifies, and nobody else has changed your keys or your host.']
      : []),
  ]
  return new Map([
    ...alerts.map((alert) => [alert.cid, describeAlert(alert, now)] as const),
    ...plain.map((text) => [text, text] as const),
  ])
}

export const watch = (options: WalletOptions & { readonly once: boolean }): Effect.Effect<void, Problem> => {
  const start = Effect.gen(function* () {
    const watch = yield* openWatch(false)
    const first = yield* lookAround(watch)
    const { alerts, notices, setback } = first.state.context
    if (options.once && setback && alerts.length === 0) return yield* invalid(setback.message, setback.code)
    let said = paragraphsOf(first, yield* Clock.currentTimeMillis)
    const json = {
      did: (yield* heldIdentity).did,
      state: first.state.value,
      alerts,
      notices,
      escrowRelease: first.escrowRelease,
    }
    const text = [...said.values()].join('\n\n')
    if (options.json) yield* tell(text)
    yield* report(options.json, options.once ? json : { ...json, pid: process.pid }, text)
    if (options.once) return

    const show = Effect.fnUntraced(function* (sight: Sight) {
      const paragraphs = paragraphsOf(sight, yield* Clock.currentTimeMillis)
      for (const [name, paragraph] of paragraphs) if (!said.has(name)) yield* tell(`\n${paragraph}`)
      said = paragraphs
    })
    yield* Effect.forkScoped(
      Effect.forever(Effect.catch(keepLooking(watch, show), ({ message }) => tell(message))),
    )
    yield* Effect.forkScoped(
      keepBackingUp((outcome) =>
        tell(
          outcome instanceof Problem
            ? `The backup failed, and will be tried again. ${outcome.message}`
            : describeBackup(outcome),
        ),
      ),
    )
  })
  return Effect.provide(options.once ? Effect.scoped(start) : untilStopped(start), [
    existingWallet(homeOf(options)),
    terminalServices(options),
  ])
}

export const undo = (
  options: WalletOptions & { readonly cid: string },
): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(options, {}, function* () {
    const [watch, cid] = [yield* openWatch(true), tidy(options.cid)]
    const changes = yield* watch.preview(cid)
    if (changes.length > 0) {
      yield* tell(`\n${changes.map((line) => `  ${line}`).join('\n')}\n`)
      yield* requireYes(options.yes, 'Undo that?', { changes })
    }
    const { setback } = (yield* watch.undo(cid)).context
    if (setback) return yield* invalid(setback.message, setback.code)
    yield* tell('It is undone. Whoever did it can do it again: move the account, or lock the identity.')
    yield* showOutcome(options)
  })
