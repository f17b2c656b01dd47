import { Effect } from 'effect'
import type { ReactNode } from 'react'
import { callAsRoot } from '../../../actors/wallet/root-proof.ts'
import { openWatch } from '../../../actors/wallet/watch-actor.ts'
import { acts } from '../../../runtime/api/root-proof.ts'
import { invalid } from '../../../runtime/problem.ts'
import { ceremonyLock } from '../platform/locks.ts'
import { Changes } from '../ui/ceremony.tsx'
import { Button, Outcome, Screen } from '../ui/controls.tsx'
import { useAction, useNow } from '../ui/hooks.ts'
import { go } from '../ui/routes.ts'
import { dateOf } from '../ui/words.ts'
import type { Props, View } from './use-view.ts'

/** A name for what needs the owner's answer, if anything does. */
export const alarmOf = ({ watch, status }: View): string | undefined =>
  watch?.alerts.at(-1)?.cid ?? status?.escrowRelease?.releasesAt

function Countdown({ until, what }: { readonly until: string; readonly what: string }): ReactNode {
  const seconds = Math.max(Math.floor((Date.parse(until) - useNow()) / 1000), 0)
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60].map((part) =>
    String(part).padStart(2, '0'),
  )
  return (
    <p className="countdown" role="timer">
      <strong>{parts.join(':')}</strong> {what}
    </p>
  )
}

const undo = Effect.fnUntraced(function* (cid: string) {
  yield* ceremonyLock
  const { setback } = (yield* (yield* openWatch(true)).undo(cid)).context
  if (setback) return yield* invalid(setback.message, setback.code)
})

export function Alarm({
  view: { identity, watch, status },
  refresh,
  onLater,
}: Omit<Props, 'argument'> & { onLater(): void }): ReactNode {
  const [action, alerts, release] = [useAction(), watch?.alerts ?? [], status?.escrowRelease]
  const later = (
    <Button kind="quiet" onClick={onLater}>
      Not now
    </Button>
  )
  // The screen stays busy until the next look has taken the alert away.
  const settle = Effect.andThen(Effect.sync(refresh), Effect.sleep(1000))
  const [first] = alerts
  if (!first) {
    const cancel = callAsRoot(identity, acts.cancelRelease, (client, proved) =>
      client.sovereign.cancelRelease(proved),
    )
    return (
      <Screen
        title="Somebody asked for your recovery share"
        lead={`A device called "${release?.deviceName}" gave your password and a code from your email. If that was not you, stop it, and change both.`}
        mark="alert"
      >
        <Countdown until={release?.releasesAt ?? ''} what="until the relay gives it out" />
        <Outcome action={action} />
        <Button kind="danger" busy={action.busy} onClick={() => action.run(Effect.andThen(cancel, settle))}>
          Stop it
        </Button>
        {later}
      </Screen>
    )
  }
  const { kind, cid, at, undoUntil } = first
  const lead =
    kind === 'shrunk'
      ? 'The wallet signs nothing until you have decided.'
      : `On ${dateOf(at ?? '')}, and not by this wallet.${undoUntil ? '' : ' Your root key cannot undo it.'}`
  return (
    <Screen
      title={kind === 'shrunk' ? "Part of your identity's history is gone" : 'Your identity was changed'}
      lead={lead}
      mark="alert"
    >
      {undoUntil && <Countdown until={undoUntil} what="left to undo it" />}
      <Changes lines={alerts.flatMap(({ changes }) => changes)} />
      <Outcome action={action} />
      {undoUntil && (
        <Button
          kind="danger"
          busy={action.busy}
          onClick={() => action.run(Effect.andThen(undo(cid), settle))}
        >
          Undo it
        </Button>
      )}
      <Button kind="quiet" onClick={() => go(`keys/accept/${cid}`)}>
        {kind === 'shrunk' ? 'Go on with the history as it is' : 'That was me'}
      </Button>
      {later}
    </Screen>
  )
}
