import { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { isUnderWay, latestRun, runOf } from '../../../actors/wallet/ceremonies.ts'
import { migrationActor, standsBefore } from '../../../actors/wallet/migration/migration-actor.ts'
import type { MigrationContext, MigrationInput } from '../../../machines/migration.ts'
import { parseAddress } from '../../../runtime/input/address.ts'
import { counted } from '../../../runtime/terminal/sizes.ts'
import type { Secrets } from '../platform/services.tsx'
import { Ceremony, Done, leave } from '../ui/ceremony.tsx'
import { Button, Details, Failure, Notice, Screen } from '../ui/controls.tsx'
import { Field, type Filled, Form, Tick } from '../ui/forms.tsx'
import { NewPasswordField } from '../ui/host-fields.tsx'
import { type Trouble, useTask } from '../ui/task.ts'
import { useRun } from '../ui/use-run.ts'
import { hostNameOf } from '../ui/words.ts'
import { With } from './opening.tsx'

interface WhereProps {
  readonly earlier?: MigrationInput
  readonly problem?: Trouble | null
  readonly secrets: Secrets
  onChosen(input: MigrationInput): void
  onBack(): void
}

function Where({ earlier, problem, secrets, onChosen, onBack }: WhereProps): ReactNode {
  const task = useTask()
  async function inputIn(form: Filled): Promise<MigrationInput> {
    Object.assign(secrets, { password: form.text('password'), inviteCode: form.text('invite').trim() })
    const [handle, email] = [form.text('handle').trim() || undefined, form.text('email').trim() || undefined]
    return {
      to: parseAddress(form.text('to'), 'new host'),
      handle,
      email,
      origin: form.text('backup') ? 'backup' : 'host',
    }
  }
  return (
    <Screen
      title="Move to another host"
      lead="Any relay or PDS will do. Your followers come along, and your old host has no say."
      back={onBack}
    >
      <Form
        submit="Check the move"
        action={task}
        onSubmit={(form) => task.run(() => inputIn(form), onChosen)}
      >
        <Field
          label="New host"
          name="to"
          inputMode="url"
          placeholder="pds.example.org"
          defaultValue={earlier?.to}
        />
        <NewPasswordField label="Password there" />
        <Field
          label="Handle there"
          name="handle"
          required={false}
          defaultValue={earlier?.handle}
          hint="Leave it empty to keep your name or your own domain."
        />
        <Field
          label="Email there"
          name="email"
          type="email"
          required={false}
          defaultValue={earlier?.email}
          hint="Leave it empty to keep your present one."
        />
        <Details summary="Advanced">
          <Field label="Invite code" name="invite" required={false} />
          <Tick name="backup" label="Use my last backup, and take nothing from the old host" />
        </Details>
        <Failure problem={problem} />
      </Form>
    </Screen>
  )
}

interface MovingProps {
  readonly input: MigrationInput
  /** The user has not just chosen this, so the latest move is meant, if there is one. */
  readonly resumes: boolean
  readonly secrets: Secrets
  /** For a move that is part of a longer flow, which goes on after an abort too. */
  readonly aborted?: ReactNode
  children(moved: MigrationContext): ReactNode
}

export function Moving(first: MovingProps): ReactNode {
  const [[input, round], setChosen] = useState([first.input, 0] as readonly [MigrationInput, number])
  return (
    <Attempt
      key={round}
      {...first}
      input={input}
      resumes={first.resumes && round === 0}
      onChosen={(next) => setChosen([next, round + 1])}
    />
  )
}

function Attempt({
  input,
  resumes,
  secrets,
  aborted,
  onChosen,
  children,
}: MovingProps & Pick<WhereProps, 'onChosen'>): ReactNode {
  const open = Effect.flatMap(latestRun(migrationActor), (earlier) =>
    runOf(migrationActor, (resumes && earlier) || standsBefore(earlier, input.to) ? undefined : { input }),
  )
  const [going, [elsewhere, setElsewhere]] = [
    useRun(open, { secrets, leadsOn: Boolean(aborted) }),
    useState(false),
  ]
  if (elsewhere) return <Where {...{ secrets, onChosen }} onBack={() => setElsewhere(false)} />
  // A host that never answers again must not hold the account.
  const instead = (going.state?.hasTag('leftToHost') || going.state?.matches('reactivating')) && (
    <Button kind="plain" onClick={() => setElsewhere(true)}>
      Move somewhere else
    </Button>
  )
  return (
    <Ceremony title="Moving your account" agree="Move" {...{ going, instead }}>
      {(state) => {
        const { context } = state
        if (state.matches({ checking: 'paused' }) && context.setback?.code !== 'AuthFactorTokenRequired')
          return (
            <Where
              earlier={context.choices}
              problem={context.setback}
              {...{ secrets, onChosen }}
              onBack={() => going.send({ type: 'user.declined' })}
            />
          )
        return state.matches('aborted') ? aborted : state.matches('done') && children(context)
      }}
    </Ceremony>
  )
}

function Moved({ target, handle, missingBlobs = [] }: MigrationContext): ReactNode {
  return (
    <Done
      title="You have moved"
      lead={`Sign in to your apps again as ${handle}, with ${hostNameOf(target?.endpoint ?? '')} as the hosting provider.`}
    >
      {missingBlobs.length > 0 && (
        <Details summary={`${counted(missingBlobs.length, 'media file')} could not be had`}>
          <ul className="changes">
            {missingBlobs.map((cid) => (
              <li key={cid}>
                <code>{cid}</code>
              </li>
            ))}
          </ul>
        </Details>
      )}
      <Notice tone="warn">
        Your old host may still have one of your shares. New shares make it worthless.
      </Notice>
      <Button onClick={() => leave('new-shares')}>Make new shares</Button>
    </Done>
  )
}

export default function Move(): ReactNode {
  const [[secrets], [chosen, setChosen]] = [useState<Secrets>({}), useState<MigrationInput>()]
  return (
    <With effect={latestRun(migrationActor)}>
      {(earlier) => {
        const input =
          chosen ??
          (isUnderWay(earlier) && !earlier.matches('checking') ? earlier.context.choices : undefined)
        return input ? (
          <Moving {...{ input, secrets }} resumes={!chosen}>
            {(moved) => <Moved {...moved} />}
          </Moving>
        ) : (
          <Where secrets={secrets} onChosen={setChosen} onBack={() => leave('relay')} />
        )
      }}
    </With>
  )
}
