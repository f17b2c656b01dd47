// A step that needs something from the user asks in a dialog, and waits.
import { Effect } from 'effect'
import { type ReactNode, useEffect, useRef, useSyncExternalStore } from 'react'
import { invalid, type Problem } from '../../../runtime/problem.ts'
import { Button } from './controls.tsx'
import { Field, Form } from './forms.tsx'

interface Question {
  readonly id: number
  readonly body: ReactNode
  cancel(): void
}

let waiting: ReadonlyArray<Question> = []
let asked = 0
const listeners = new Set<() => void>()

function setWaiting(questions: ReadonlyArray<Question>): void {
  waiting = questions
  for (const listener of listeners) listener()
}

export const ask = <A,>(render: (answer: (value: A) => void) => ReactNode): Effect.Effect<A, Problem> =>
  Effect.suspend(() => {
    const id = ++asked
    return Effect.ensuring(
      Effect.callback<A, Problem>((resume) => {
        const cancel = (): void => resume(invalid('You cancelled that.', 'Cancelled'))
        setWaiting([...waiting, { id, cancel, body: render((value) => resume(Effect.succeed(value))) }])
      }),
      Effect.sync(() => setWaiting(waiting.filter((question) => question.id !== id))),
    )
  })

const subscribe = (listener: () => void): (() => void) => {
  listeners.add(listener)
  return () => listeners.delete(listener)
}

function Dialog({ body, cancel }: Question): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null)
  useEffect(() => {
    const element = dialog.current
    element?.showModal()
    return () => element?.close()
  }, [])
  return (
    <dialog ref={dialog} aria-labelledby="question" onCancel={cancel}>
      {body}
      <Button kind="quiet" onClick={cancel}>
        Cancel
      </Button>
    </dialog>
  )
}

export function Questions(): ReactNode {
  const [first] = useSyncExternalStore(subscribe, () => waiting)
  return first && <Dialog key={first.id} {...first} />
}

export function Asking({
  title,
  children,
}: {
  readonly title: string
  readonly children?: ReactNode
}): ReactNode {
  return (
    <>
      <h2 id="question">{title}</h2>
      {children}
    </>
  )
}

export function TypeSecret({
  title,
  label,
  type,
  answer,
}: {
  readonly title: string
  readonly label: string
  readonly type: 'password' | 'text'
  answer(typed: string): void
}): ReactNode {
  return (
    <Asking title={title}>
      <Form submit="Continue" onSubmit={(form) => answer(form.text('secret'))}>
        <Field
          label={label}
          name="secret"
          type={type}
          autoComplete={type === 'password' ? 'current-password' : 'one-time-code'}
        />
      </Form>
    </Asking>
  )
}

export const askCode = (title: string): Effect.Effect<string, Problem> =>
  ask<string>((answer) => <TypeSecret title={title} label="Code" type="text" answer={answer} />)

export const askAgreement = (
  title: string,
  body: ReactNode,
  yes: string,
  kind: 'primary' | 'danger' = 'primary',
): Effect.Effect<void, Problem> =>
  ask<void>((answer) => (
    <Asking title={title}>
      {body}
      <Button kind={kind} onClick={() => answer()}>
        {yes}
      </Button>
    </Asking>
  ))
