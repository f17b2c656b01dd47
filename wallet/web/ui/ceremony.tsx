// Shows any ceremony. Its machine says what it needs, and this only asks the user for that.
import { Effect } from 'effect'
import type { ReactNode } from 'react'
import type { AnyMachineSnapshot, AnyStateMachine, EventFromLogic, SnapshotFrom } from 'xstate'
import { leafPaths } from '../../../runtime/host/stored-state.ts'
import { Button, Details, Failure, Screen, Wait } from './controls.tsx'
import { Field, Form } from './forms.tsx'
import { go, noteFlow } from './routes.ts'
import type { Going } from './use-run.ts'
import { dateOf, doingOf, plain, shortKeys } from './words.ts'

/** Leaves a flow, so that the app no longer opens on it. */
export const leave = (to = ''): void =>
  void Effect.runPromise(Effect.ignore(noteFlow(false))).then(() => go(to))

export function Changes({ lines }: { readonly lines: ReadonlyArray<string> }): ReactNode {
  const list = (shown: ReadonlyArray<string>): ReactNode => (
    <ul className="changes">
      {[...new Set(shown)].map((line) => (
        <li key={line}>{plain(line)}</li>
      ))}
    </ul>
  )
  return (
    <>
      {list(lines.map(shortKeys))}
      {lines.some((line) => line !== shortKeys(line)) && (
        <Details summary="Show the whole keys">
          {list(lines.filter((line) => line !== shortKeys(line)))}
        </Details>
      )}
    </>
  )
}

/** These steps are the cancelling itself. */
const WINDING_BACK = ['aborting', 'reactivating', 'refusing']

interface Props<M extends AnyStateMachine> {
  readonly title: string
  readonly going: Going<M>
  /** The words on the button that agrees. */
  readonly agree?: string
  readonly dangerous?: boolean
  /** Another way on, for when a step has failed. */
  readonly instead?: ReactNode
  /** The screens that are this ceremony's own, its end among them. Any other state gets the usual one. */
  children(state: SnapshotFrom<M>): ReactNode
}

export function Ceremony<M extends AnyStateMachine>({
  title,
  going,
  agree = 'Confirm',
  dangerous,
  instead,
  children,
}: Props<M>): ReactNode {
  const { problem, progress, secrets } = going
  if (problem) {
    return (
      <Screen title={title} back={() => go('')}>
        <Failure problem={problem} />
        <Button onClick={going.reopen}>Try again</Button>
      </Screen>
    )
  }
  const state = going.state as AnyMachineSnapshot | undefined
  if (!state)
    return (
      <Screen title={title}>
        <Wait label="Opening" />
      </Screen>
    )
  const own = children(state as SnapshotFrom<M>)
  if (own) return own

  const { setback, review, releasesAt } = state.context
  const send = (type: string): void => going.send({ type } as EventFromLogic<M>)
  const step = leafPaths(state.value)[0]?.split('.')[0] ?? ''
  const wayOut =
    state.can({ type: 'user.declined' }) && !WINDING_BACK.includes(step) ? (
      <Button kind="quiet" onClick={() => send('user.declined')}>
        Cancel
      </Button>
    ) : (
      <Button kind="quiet" onClick={() => go('')}>
        Finish later
      </Button>
    )
  const codeForm = (which: 'emailCode' | 'signInCode', event: string): ReactNode => (
    <Form
      submit="Continue"
      onSubmit={(form) => {
        secrets[which] = form.text('code')
        send(event)
      }}
    >
      <Field label="Code" name="code" autoComplete="one-time-code" placeholder="ABCDE-23456" />
    </Form>
  )

  if (state.status === 'done') {
    return (
      <Screen title="Cancelled" lead="Nothing was changed.">
        <Button onClick={() => leave()}>Close</Button>
      </Screen>
    )
  }
  if (state.hasTag('needs:agreement')) {
    return (
      <Screen title={review.question} key={review.question}>
        <Changes lines={review.lines} />
        <Button kind={dangerous ? 'danger' : 'primary'} onClick={() => send('user.agreed')}>
          {agree}
        </Button>
        {wayOut}
      </Screen>
    )
  }
  if (state.hasTag('needs:emailCode') || setback?.code === 'AuthFactorTokenRequired') {
    const signsIn = !state.hasTag('needs:emailCode')
    return (
      <Screen title="Check your email" lead="A code is on its way. It works for 15 minutes.">
        {!signsIn && <Failure problem={setback} />}
        {signsIn ? codeForm('signInCode', 'step.retried') : codeForm('emailCode', 'code.entered')}
        {!signsIn && (
          <Button kind="plain" onClick={() => send('code.requested')}>
            Send a new code
          </Button>
        )}
        {wayOut}
      </Screen>
    )
  }
  if (state.hasTag('needs:time')) {
    return (
      <Screen
        title="Now a safety wait"
        lead={`Your relay holds share 2 until ${dateOf(releasesAt)}, and tells your other devices, in case this is a thief. You can close the app meanwhile.`}
      >
        <Button onClick={() => send('step.retried')}>Check again</Button>
        {wayOut}
      </Screen>
    )
  }
  if (state.hasTag('needs:retry')) {
    return (
      <Screen title="That did not finish" lead="Nothing is lost. It goes on from where it stopped.">
        <Failure problem={setback ?? { message: 'The code has lapsed.' }} />
        <Button onClick={() => send('step.retried')}>Try again</Button>
        {instead}
        {wayOut}
      </Screen>
    )
  }
  return (
    <Screen title={title}>
      <Wait label={progress || (doingOf(state.machine.id, step) ?? 'Working')} />
    </Screen>
  )
}

export function Done({
  title,
  lead,
  children,
  to = '',
}: {
  readonly title: string
  readonly lead?: ReactNode
  readonly to?: string
  readonly children?: ReactNode
}): ReactNode {
  return (
    <Screen title={title} lead={lead} mark="done">
      {children}
      <Button kind={children ? 'plain' : 'primary'} onClick={() => leave(to)}>
        Done
      </Button>
    </Screen>
  )
}
