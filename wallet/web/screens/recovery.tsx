import { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { readNote } from '../../../actors/wallet/notes.ts'
import { ownDid } from '../../../actors/wallet/own-did.ts'
import { placeSecondShare } from '../../../actors/wallet/second-share.ts'
import { shareFileOf } from '../../../actors/wallet/share-files.ts'
import { checkPhrase, healthOfFile } from '../../../actors/wallet/share-health.ts'
import { CloudShareOutlet } from '../../../actors/wallet/wallet-services.ts'
import { invalid } from '../../../runtime/problem.ts'
import { textOf } from '../platform/files.ts'
import { walletStore } from '../platform/storage.ts'
import { Badge, Button, Card, Notice, Outcome, Row, Screen } from '../ui/controls.tsx'
import { Field, Form } from '../ui/forms.tsx'
import { useAction, useLoaded } from '../ui/hooks.ts'
import { go } from '../ui/routes.ts'
import { passkeyCopyName } from '../ui/save-share.tsx'
import { Backups } from './backups.tsx'
import type { Props } from './use-view.ts'

function Rehearsal(): ReactNode {
  const action = useAction()
  const [right, setRight] = useState(false)
  const check = (text: string): void =>
    action.run(
      Effect.flatMap(ownDid, (did) => checkPhrase(did, text)),
      () => setRight(true),
    )
  if (right)
    return (
      <Screen title="Your words are right" lead="Put them back in their safe place." mark="done">
        <Button onClick={() => go('recovery')}>Done</Button>
      </Screen>
    )
  return (
    <Screen
      title="Rehearse your words"
      lead="Type them from your paper, as you would on a new phone. This changes nothing."
      back="recovery"
    >
      <Form submit="Check" action={action} onSubmit={(form) => check(form.text('phrase'))}>
        <Field label="Your 24 words" name="phrase" lines={6} />
      </Form>
    </Screen>
  )
}

function ShareFile({ view: { identity, portrait } }: Props): ReactNode {
  const [action, [verdict, setVerdict]] = [useAction(), useState('')]
  const check = Effect.fnUntraced(function* (file: Blob) {
    setVerdict('')
    const { health, detail } = yield* healthOfFile(
      yield* ownDid,
      1,
      yield* Effect.promise(() => textOf(file)),
      '',
    )
    if (health !== 'ok') return yield* invalid(detail)
  })
  const save = Effect.flatMap(shareFileOf(identity, 1), (text) =>
    CloudShareOutlet.use((outlet) => outlet.save(portrait?.handle ?? 'wallet', text, 1)),
  )
  return (
    <Screen
      title="Your share file"
      lead="Choose the copy that you keep, to see that it is whole and current."
      back="recovery"
    >
      {verdict && <Notice tone="good">{verdict}</Notice>}
      <Form
        submit="Check it"
        action={action}
        onSubmit={(form) =>
          action.run(check(form.file('file') ?? new Blob()), () => setVerdict('That file is right.'))
        }
      >
        <Field label="Share file" name="file" type="file" />
      </Form>
      <Button kind="plain" onClick={() => action.run(save, () => setVerdict('A new copy is saved.'))}>
        Save a new copy
      </Button>
    </Screen>
  )
}

const copies: Readonly<Record<string, string>> = {
  synced: 'A file, and a copy in your passkey, which is backed up.',
  onThisDevice: 'A file. Your passkey has a copy, but is not backed up, so that does not count.',
}

export function Recovery(props: Props): ReactNode {
  const { view, argument, refresh } = props
  const { identity, status, silence, portrait } = view
  const { rootKey } = identity
  const [action, known] = [
    useAction(),
    useLoaded(Effect.all([readNote(`placement/${rootKey}`), walletStore.read(passkeyCopyName(rootKey))])),
  ]
  if (argument === 'rehearse') return <Rehearsal />
  if (argument === 'file') return <ShareFile {...props} />
  const [{ second, third } = {}, copy = 'none'] = known.value ?? []
  const unseen = <Badge tone="calm">With you</Badge>
  const isHeld = identity.kind === 'standard' ? Boolean(second) : status?.escrowedSets.includes(rootKey)
  const escrow =
    silence || isHeld === undefined ? (
      <Badge tone="warn">Unknown</Badge>
    ) : (
      <Badge tone={isHeld ? 'good' : 'bad'}>{isHeld ? 'Held' : 'Missing'}</Badge>
    )
  const repair = (): void =>
    action.run(placeSecondShare(identity, rootKey, portrait?.handle ?? 'wallet'), () => [
      refresh(),
      known.reload(),
    ])
  return (
    <Screen title="Recovery" lead="Any two of these three bring your identity back on a new phone.">
      <Card>
        <Row
          title="Share 1"
          detail={copies[copy] ?? 'A file, for your password manager.'}
          end={copy === 'synced' ? <Badge tone="good">Backed up</Badge> : unseen}
          to="recovery/file"
        />
        {identity.kind === 'standard' && isHeld ? (
          <Row title="Share 2" detail={`The file ${second}`} end={unseen} />
        ) : (
          <Row
            title="Share 2"
            detail={isHeld === false ? 'Tap to place it again.' : 'Sealed at your relay.'}
            end={escrow}
            to={isHeld === false ? repair : undefined}
          />
        )}
        <Row title="Share 3" detail={third ? `On ${third}.` : '24 words, on paper.'} end={unseen} />
      </Card>
      <Outcome action={action} />
      <Button onClick={() => go('recovery/rehearse')}>Rehearse my words</Button>
      <Card>
        <Row title="Make new shares" detail="If one is lost, or somebody may have seen it" to="new-shares" />
        {identity.kind === 'holdfast' && <Row title="Put share 3 on a second device" to="send/share" />}
      </Card>
      <Backups key={String(view.backedUp)} view={view} />
    </Screen>
  )
}
