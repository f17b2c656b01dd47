import type { ReactNode } from 'react'
import { openKeyChange } from '../../../actors/wallet/openings.ts'
import type { KeyChangeKind } from '../../../machines/key-change.ts'
import { Ceremony, Done, leave } from '../ui/ceremony.tsx'
import { Button, Screen } from '../ui/controls.tsx'
import { useRun } from '../ui/use-run.ts'

/** A tombstone is not here: no link should lead to that. */
const wording: Readonly<
  Record<
    Exclude<KeyChangeKind, 'tombstone'>,
    readonly [doing: string, agree: string, done: string, lead: string]
  >
> = {
  rotate: [
    'Rotating the signing key',
    'Rotate',
    'The keys are new',
    'Your relay signs with its new key, and has destroyed the old one.',
  ],
  revoke: [
    "Revoking the relay's keys",
    'Revoke',
    'The keys are revoked',
    'Nothing can be posted in your name. To post again, rotate the signing key or move.',
  ],
  lock: ['Locking your identity', 'Lock', 'Your identity is locked', 'Only this wallet can change it now.'],
  unlock: [
    'Unlocking your identity',
    'Unlock',
    'Your identity is unlocked',
    'Your relay can change your handle again.',
  ],
  desktopSigner: [
    'Handing signing to your desktop',
    'Let the desktop sign',
    'Your desktop signs',
    'The relay holds no key that can sign a post.',
  ],
  relaySigner: [
    'Handing signing to your relay',
    'Let the relay sign',
    'Your relay signs',
    'It has a new key of its own.',
  ],
  handle: ['Changing your handle', 'Change', 'Your handle is changed', 'Apps show it within a few minutes.'],
  accept: ['Accepting the change', 'Accept', 'The change is accepted', 'The wallet now builds on it.'],
}

function Changing({
  kind,
  subject,
}: {
  readonly kind: keyof typeof wording
  readonly subject: string | undefined
}): ReactNode {
  const going = useRun(openKeyChange({ kind, subject }))
  // The machine cannot cancel what may have reached the directory. The Identity screen shows whether it did.
  const instead = going.state?.matches('publishing') && (
    <Button kind="plain" onClick={() => leave()}>
      Give up this change
    </Button>
  )
  const [title, agree, done, lead] = wording[kind]
  return (
    <Ceremony {...{ title, agree, going, instead }} dangerous={kind === 'revoke'}>
      {(state) => state.matches('done') && <Done title={done} lead={lead} />}
    </Ceremony>
  )
}

export default function KeyChange({ argument }: { readonly argument: string }): ReactNode {
  const [kind = '', subject] = argument.split('/')
  return Object.hasOwn(wording, kind) ? (
    <Changing kind={kind as keyof typeof wording} subject={subject} />
  ) : (
    <Screen title="There is no such screen" back="" />
  )
}
