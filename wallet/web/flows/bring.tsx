import { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { adoptionActor, stayAtHost } from '../../../actors/wallet/adoption-actor.ts'
import { isUnderWay, latestRun } from '../../../actors/wallet/ceremonies.ts'
import { checkVacant, heldIdentity } from '../../../actors/wallet/identity.ts'
import type { AdoptionContext, AdoptionInput } from '../../../machines/adoption.ts'
import { parseAddress } from '../../../runtime/input/address.ts'
import { tidy } from '../../../runtime/input/text.ts'
import { attempt } from '../../../runtime/problem.ts'
import { ceremonyLock } from '../platform/locks.ts'
import { onWeb, type Secrets } from '../platform/services.tsx'
import { Ceremony, leave } from '../ui/ceremony.tsx'
import { Button, Card, Failure, Notice, Screen, Wait } from '../ui/controls.tsx'
import { Field, type Filled, Form, Tick } from '../ui/forms.tsx'
import { useAction, useRunning } from '../ui/hooks.ts'
import { DirectoryField, directoryIn, NewPasswordField, RelayField } from '../ui/host-fields.tsx'
import { go } from '../ui/routes.ts'
import type { Trouble } from '../ui/task.ts'
import { ThirdShare } from '../ui/third-share.tsx'
import { useRun } from '../ui/use-run.ts'
import { Ready } from './create.tsx'
import { Moving } from './move.tsx'
import { resumeOr, With } from './opening.tsx'

const provisional = (
  <Notice tone="warn">
    For 72 hours your old host could still take your key out. Open the wallet now and then until that has
    passed.
  </Notice>
)

function inputIn(form: Filled, moves: boolean): AdoptionInput {
  const host = parseAddress(form.text('host'), 'present host')
  const to = moves ? parseAddress(form.text('relay'), 'relay') : host
  const destination = to === host ? undefined : { to, handle: form.text('handle').trim() || undefined }
  return {
    host,
    destination,
    directory: directoryIn(form, to),
    identifier: tidy(form.text('identifier')).replace(/^@/, ''),
  }
}

function Details({
  earlier,
  problem,
  secrets,
  onChosen,
}: {
  readonly earlier?: AdoptionInput
  readonly problem?: Trouble | null
  readonly secrets: Secrets
  onChosen(input: AdoptionInput): void
}): ReactNode {
  const [action, [moves, setMoves]] = [useAction(), useState(!earlier || Boolean(earlier.destination))]
  const submit = (form: Filled): void => {
    Object.assign(secrets, {
      oldPassword: form.text('oldPassword'),
      password: form.text('password'),
      inviteCode: form.text('invite').trim(),
    })
    action.run(
      Effect.andThen(
        checkVacant,
        attempt(() => inputIn(form, moves)),
      ),
      onChosen,
    )
  }
  return (
    <Screen
      title="Bring your account"
      lead="Your posts and followers stay yours. A key that only you hold goes on top."
      back={() => leave()}
    >
      <Form submit="Continue" action={action} onSubmit={submit}>
        <Field
          label="Present host"
          name="host"
          inputMode="url"
          defaultValue={earlier?.host ?? 'bsky.social'}
        />
        <Field
          label="Handle or email there"
          name="identifier"
          autoComplete="username"
          defaultValue={earlier?.identifier}
        />
        <Field
          label="Password there"
          name="oldPassword"
          type="password"
          autoComplete="current-password"
          hint="The real one, not an app password."
        />
        <Tick
          label="Also move it to a relay"
          checked={moves}
          onChange={(event) => setMoves(event.target.checked)}
        />
        {moves && (
          <Card>
            <RelayField {...(earlier?.destination && { defaultValue: earlier.destination.to })} />
            <Field
              label="New handle"
              name="handle"
              required={false}
              hint="Leave it empty to keep your name or your own domain."
            />
            <NewPasswordField label="New password" />
            <Field
              label="Invite code"
              name="invite"
              required={false}
              hint="Only if the relay gave you one."
            />
          </Card>
        )}
        <DirectoryField />
        <Failure problem={problem} />
      </Form>
    </Screen>
  )
}

function OnTop({ handle, host }: { readonly handle: string; readonly host: string }): ReactNode {
  return (
    <Ready title="Your key is on top" handle={handle} endpoint={host}>
      {provisional}
    </Ready>
  )
}

/** The move was given up. The root key stays on top, so the wallet settles in at the host that the account is on. */
function Staying({
  handle,
  host,
  secrets,
}: {
  readonly handle: string
  readonly host: string
  readonly secrets: Secrets
}): ReactNode {
  const [[settled, setSettled], [round, setRound]] = [useState(false), useState(0)]
  const stay = Effect.gen(function* () {
    yield* ceremonyLock
    if (!(yield* heldIdentity).finished) yield* stayAtHost(handle)
    setSettled(true)
  })
  const problem = useRunning(() => onWeb(stay, secrets), round)
  if (settled) return <OnTop {...{ handle, host }} />
  return (
    <Screen title="Staying where you are">
      {problem ? (
        <>
          <Failure problem={problem} />
          <Button onClick={() => setRound(round + 1)}>Try again</Button>
          <Button kind="quiet" onClick={() => go('')}>
            Finish later
          </Button>
        </>
      ) : (
        <Wait label="Placing share 2" />
      )}
    </Screen>
  )
}

function Adopted({
  context: { choices, handle = '' },
  secrets,
}: {
  readonly context: AdoptionContext
  readonly secrets: Secrets
}): ReactNode {
  const { host, destination } = choices
  if (!destination) return <OnTop {...{ handle, host }} />
  return (
    <Moving
      input={{ ...destination, origin: 'host' }}
      resumes
      secrets={secrets}
      aborted={<Staying {...{ handle, host, secrets }} />}
    >
      {(moved) => (
        <Ready
          title="Your account has arrived"
          handle={moved.handle ?? ''}
          endpoint={moved.target?.endpoint ?? ''}
        >
          {provisional}
        </Ready>
      )}
    </Moving>
  )
}

function Adopting({
  input,
  secrets,
  onChosen,
}: {
  readonly input: AdoptionInput
  readonly secrets: Secrets
  onChosen(input: AdoptionInput): void
}): ReactNode {
  const going = useRun(
    resumeOr(adoptionActor, input, (state) => !state.matches('checking')),
    { secrets, leadsOn: true },
  )
  return (
    <Ceremony title="Bringing your account" going={going}>
      {(state) => {
        const { context } = state
        if (state.matches({ checking: 'paused' }) && context.setback?.code !== 'AuthFactorTokenRequired')
          return <Details earlier={input} problem={context.setback} {...{ secrets, onChosen }} />
        if (state.hasTag('needs:phrase'))
          return (
            <ThirdShare
              rootKey={context.rootKey ?? ''}
              mayUseDevice={false}
              within={going.within}
              onPlaced={() => going.send({ type: 'phrase.confirmed' })}
              onCancel={() => going.send({ type: 'user.declined' })}
            />
          )
        return state.matches('done') && <Adopted {...{ context, secrets }} />
      }}
    </Ceremony>
  )
}

export default function Bring(): ReactNode {
  const [[secrets], [chosen, setChosen]] = [
    useState<Secrets>({}),
    useState<{ input: AdoptionInput; at: number }>(),
  ]
  const onChosen = (input: AdoptionInput): void => setChosen({ input, at: performance.now() })
  return (
    <With effect={latestRun(adoptionActor)}>
      {(earlier) => {
        if (earlier?.matches('done')) return <Adopted context={earlier.context} secrets={secrets} />
        const input = chosen?.input ?? (isUnderWay(earlier) ? earlier.context.choices : undefined)
        return input ? (
          <Adopting key={chosen?.at} {...{ input, secrets, onChosen }} />
        ) : (
          <Details {...{ secrets, onChosen }} />
        )
      }}
    </With>
  )
}
