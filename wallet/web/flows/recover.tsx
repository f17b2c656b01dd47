import { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { isUnderWay, latestRun, runOf } from '../../../actors/wallet/ceremonies.ts'
import { checkVacant } from '../../../actors/wallet/identity.ts'
import { readNote } from '../../../actors/wallet/notes.ts'
import { heldSetFor, heldShare } from '../../../actors/wallet/parcel.ts'
import { recoveryActor } from '../../../actors/wallet/recovery-actor.ts'
import { sharesAtHand } from '../../../actors/wallet/share-check.ts'
import type { RecoveryInput } from '../../../machines/recovery.ts'
import { parseAddress } from '../../../runtime/input/address.ts'
import { tidyHandle } from '../../../runtime/input/handle.ts'
import { formatPhrase } from '../../../runtime/input/phrase.ts'
import { parseShareFile } from '../../../runtime/keys/share-file.ts'
import { attempt } from '../../../runtime/problem.ts'
import { textOf } from '../platform/files.ts'
import { hasPasskeys, readFromPasskey } from '../platform/passkey.ts'
import type { Secrets } from '../platform/services.tsx'
import { Ceremony, leave } from '../ui/ceremony.tsx'
import { Button, Card, Failure, Notice, Outcome, Row, Screen } from '../ui/controls.tsx'
import { Field, type Filled, Form } from '../ui/forms.tsx'
import { useAction, useLoaded } from '../ui/hooks.ts'
import { DirectoryField, RelayField } from '../ui/host-fields.tsx'
import { go } from '../ui/routes.ts'
import { type Trouble, useTask } from '../ui/task.ts'
import { useRun } from '../ui/use-run.ts'
import { resumeOr, With } from './opening.tsx'

const pairs = {
  'file-phrase': ['My share file and my 24 words', 'The quickest. It needs no relay.'],
  'file-relay': ['My share file and my password', 'Your relay sends the other share, after a safety wait.'],
  'phrase-relay': ['My 24 words and my password', 'Your relay sends the other share, after a safety wait.'],
  'file-file': ['Two share files', 'If you moved to a host that keeps no share.'],
} as const
type Pair = keyof typeof pairs

interface SharesProps {
  readonly pair: Pair
  readonly earlier?: RecoveryInput
  readonly problem?: Trouble | null
  readonly secrets: Secrets
  onChosen(input: RecoveryInput): void
}

function Shares({ pair, earlier, problem, secrets, onChosen }: SharesProps): ReactNode {
  const [action, passkey, [fromPasskey, setFromPasskey]] = [useAction(secrets), useTask(), useState<string>()]
  const held = Boolean(useLoaded(readNote('heldShares')).value?.length)
  const [usesFile, usesPhrase, usesEscrow] = [
    pair.includes('file'),
    pair.includes('phrase'),
    pair.includes('relay'),
  ]
  const inputIn = Effect.fnUntraced(function* (form: Filled) {
    const chosen = yield* Effect.promise(() =>
      Promise.all(['file', 'second'].flatMap((name) => form.file(name) ?? []).map(textOf)),
    )
    const [files, identifier, typed] = [
      fromPasskey ? [fromPasskey, ...chosen] : chosen,
      tidyHandle(form.text('identifier')),
      form.text('phrase').trim(),
    ]
    const named = yield* attempt(() =>
      files[0] ? parseShareFile(files[0]).did : identifier.startsWith('did:') ? identifier : undefined,
    )
    const own = usesPhrase && !typed && held ? yield* heldSetFor(named) : undefined
    const phrase = own ? formatPhrase(yield* heldShare(own)) : typed || undefined
    Object.assign(secrets, { files, phrase, password: form.text('password') })
    yield* sharesAtHand
    const address = (name: string): string | undefined =>
      form.text(name).trim() ? parseAddress(form.text(name), name) : undefined
    return yield* attempt(
      (): RecoveryInput => ({
        identifier: identifier || own?.did,
        relay: address('relay'),
        directory: address('directory') ?? own?.directory,
        usesEscrow,
      }),
    )
  })
  return (
    <Screen
      title="Your two shares"
      lead={
        earlier && !problem
          ? 'Shares are never stored, so give them once more to go on.'
          : 'They are combined on this device, and go nowhere else.'
      }
      back="recover"
    >
      <Form submit="Recover" action={action} onSubmit={(form) => action.run(inputIn(form), onChosen)}>
        {usesFile &&
          (fromPasskey ? (
            <Notice tone="good">Share 1 was read from your passkey.</Notice>
          ) : (
            <Field label="Share file" name="file" type="file" />
          ))}
        {usesFile && !fromPasskey && hasPasskeys() && (
          <Button
            kind="plain"
            busy={passkey.busy}
            onClick={() => passkey.run(readFromPasskey, setFromPasskey)}
          >
            Read it from my passkey
          </Button>
        )}
        <Outcome action={passkey} />
        {pair === 'file-file' && <Field label="Second share file" name="second" type="file" />}
        {usesPhrase && (
          <Field
            label="Your 24 words"
            name="phrase"
            lines={5}
            required={!held}
            hint={
              held
                ? 'Leave this empty to use the share that this device holds.'
                : 'Numbers and line breaks do not matter.'
            }
          />
        )}
        {!usesFile && (
          <Field
            label="Your handle"
            name="identifier"
            autoComplete="username"
            defaultValue={earlier?.identifier}
          />
        )}
        {!usesFile && <RelayField {...(earlier?.relay && { defaultValue: earlier.relay })} />}
        {usesEscrow && (
          <Field label="Password" name="password" type="password" autoComplete="current-password" />
        )}
        {!usesFile && <DirectoryField />}
        <Failure problem={problem} />
      </Form>
    </Screen>
  )
}

function Recovering({
  input,
  ...props
}: Omit<SharesProps, 'earlier' | 'problem'> & { readonly input: RecoveryInput | undefined }): ReactNode {
  const same = (choices: RecoveryInput): boolean => JSON.stringify(choices) === JSON.stringify(input)
  const open = input
    ? resumeOr(recoveryActor, input, ({ context }) => same(context.choices))
    : runOf(recoveryActor)
  const going = useRun(
    Effect.tap(open, (run) => run.offer({ type: 'step.retried' })),
    { secrets: props.secrets },
  )
  return (
    <Ceremony title="Recovering your identity" going={going}>
      {(state) => {
        const { setback, choices } = state.context
        if (state.matches('done')) {
          return (
            <Screen
              title="Your key is back"
              lead="The lost device is locked out of your relay, but it still has a locked copy of this key. New shares retire that copy."
              mark="done"
            >
              <Button onClick={() => leave('new-shares')}>Make new shares</Button>
              <Button kind="quiet" onClick={() => leave()}>
                Keep the key as it is
              </Button>
            </Screen>
          )
        }
        if (!setback || !state.hasTag('needs:retry')) return undefined
        if (!state.hasTag('recovered'))
          return (
            /Share|Phrase|NotFound|NoEscrow/.test(setback.code) && (
              <Shares {...props} earlier={choices} problem={setback} />
            )
          )
        return (
          <Screen
            title="Your key is back"
            lead="But your relay has not taken this device. You can wait for it, or leave it."
            mark="done"
          >
            <Failure problem={setback} />
            <Button onClick={() => leave('move')}>Move to another host</Button>
            <Button kind="plain" onClick={() => going.send({ type: 'step.retried' })}>
              Try the relay again
            </Button>
            <Button kind="quiet" onClick={() => go('')}>
              Open the wallet
            </Button>
          </Screen>
        )
      }}
    </Ceremony>
  )
}

const opening = Effect.tap(latestRun(recoveryActor), (state) =>
  isUnderWay(state) ? Effect.void : checkVacant,
)

export default function Recover({ argument }: { readonly argument: string }): ReactNode {
  const [[secrets], [chosen, setChosen]] = [
    useState<Secrets>({}),
    useState<{ input: RecoveryInput; at: number }>(),
  ]
  const props = {
    pair: argument as Pair,
    secrets,
    onChosen: (input: RecoveryInput): void => setChosen({ input, at: performance.now() }),
  }
  return (
    <With effect={opening}>
      {(earlier) => {
        if (chosen || earlier?.hasTag('recovered'))
          return <Recovering key={chosen?.at} input={chosen?.input} {...props} />
        if (Object.hasOwn(pairs, argument))
          return <Shares {...props} earlier={isUnderWay(earlier) ? earlier.context.choices : undefined} />
        return (
          <Screen
            title="What do you have?"
            lead="Any two of your three shares bring your identity back."
            back={() => leave()}
          >
            <Card>
              {Object.entries(pairs).map(([pair, [title, detail]]) => (
                <Row key={pair} {...{ title, detail }} to={`recover/${pair}`} />
              ))}
            </Card>
          </Screen>
        )
      }}
    </With>
  )
}
