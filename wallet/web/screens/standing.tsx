import { Effect } from 'effect'
import type { ReactNode } from 'react'
import { enrolAnew } from '../../../actors/wallet/enrolment.ts'
import { bringBack } from '../../../actors/wallet/exit-actor.ts'
import { ceremonyLock } from '../platform/locks.ts'
import { pushRelay, subscribe } from '../platform/push.ts'
import { Button, Notice, Outcome } from '../ui/controls.tsx'
import { useAction, useLoaded } from '../ui/hooks.ts'
import { go, unfinishedFlow } from '../ui/routes.ts'
import { dateOf, hostNameOf, plain } from '../ui/words.ts'
import type { Props, View } from './use-view.ts'

const silences: Readonly<Record<string, string>> = {
  RelayUnavailable:
    'Your relay does not answer, so this is the last that it said. Your key is safe, and you can move without it.',
  UntrustedDevice:
    'This device has been revoked, as happens when the wallet is recovered on another. If that was not you, somebody has your key: take this device back under Identity, and make new shares now.',
}

export function RelayNotice({ view: { identity, silence } }: { readonly view: View }): ReactNode {
  if (identity.kind === 'standard')
    return (
      <Notice>
        {hostNameOf(identity.endpoint)} is not a Holdfast relay, so it has no devices and keeps no share. Your
        key, the watch and backups work all the same.
      </Notice>
    )
  if (!silence) return null
  return <Notice tone="warn">{silences[silence.code ?? ''] ?? plain(silence.message)}</Notice>
}

function Return({ view: { identity }, refresh }: Omit<Props, 'argument'>): ReactNode {
  const action = useAction()
  const comeBack = Effect.gen(function* () {
    yield* ceremonyLock
    yield* enrolAnew(identity)
    // The relay dropped the old key's subscription.
    if (yield* pushRelay) yield* subscribe
  })
  return (
    <>
      <Outcome action={action} />
      <Button kind="plain" busy={action.busy} onClick={() => action.run(comeBack, refresh)}>
        Take this device back
      </Button>
    </>
  )
}

/** Whatever is out of the ordinary about the account, with the way on. */
export function Standing({ view, refresh }: Omit<Props, 'argument'>): ReactNode {
  const [action, flow] = [useAction(), useLoaded(unfinishedFlow).value]
  const { identity, status, portrait, watch } = view
  const { provisionalUntil = '' } = identity
  const inactive = status?.erasesAt
    ? `Your account will be erased on ${dateOf(status.erasesAt)}.`
    : status?.status === 'deactivated' && 'Your account is deactivated.'
  return (
    <>
      {flow && (
        <Notice tone="warn">
          You have something unfinished.
          <Button kind="plain" onClick={() => go(flow)}>
            Go on with it
          </Button>
        </Notice>
      )}
      <RelayNotice view={view} />
      {view.silence?.code === 'UntrustedDevice' && <Return {...{ view, refresh }} />}
      {watch?.setback && (
        <Notice tone="warn">
          The directory cannot be reached, so your identity is not being watched just now.
        </Notice>
      )}
      {inactive && !flow && (
        <Notice tone="warn">
          {inactive}
          <Outcome action={action} />
          <Button
            kind="plain"
            busy={action.busy}
            onClick={() => action.run(Effect.andThen(ceremonyLock, bringBack), refresh)}
          >
            Bring it back
          </Button>
        </Notice>
      )}
      {status?.status === 'takendown' && (
        <Notice tone="warn">Your relay's operator has taken the account down. You can still move it.</Notice>
      )}
      {portrait && !portrait.signingKey && (
        <Notice tone="warn">
          The signing key is revoked, so nothing can be posted. Rotate it, or move, under Relay.
        </Notice>
      )}
      {Date.parse(provisionalUntil) > Date.now() && (
        <Notice>
          Provisional until {dateOf(provisionalUntil)}. Till then your old host could take your key out.
        </Notice>
      )}
    </>
  )
}
