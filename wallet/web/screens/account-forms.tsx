import { Effect, Predicate } from 'effect'
import { type ReactNode, useEffect, useState } from 'react'
import {
  changeEmail,
  changePassword,
  readProfile,
  startEmailChange,
  startPasswordChange,
  updateProfile,
} from '../../../actors/wallet/account-settings.ts'
import { streamed, wholeOf } from '../../../runtime/api/streamed.ts'
import { xrpcUrl } from '../../../runtime/api/xrpc.ts'
import { limits } from '../../../runtime/limits.ts'
import { invalid, messageOf } from '../../../runtime/problem.ts'
import { asAvatar } from '../platform/files.ts'
import type { OnWeb, Secrets } from '../platform/services.tsx'
import { Failure, Notice, Screen, Wait } from '../ui/controls.tsx'
import { Field, type Filled, Form } from '../ui/forms.tsx'
import { type Action, useAction, useLoaded } from '../ui/hooks.ts'
import { NewPasswordField } from '../ui/host-fields.tsx'
import { askCode } from '../ui/questions.tsx'
import type { Props } from './use-view.ts'

/** An action that signs in with the password, and with the emailed code if the account has that second factor. */
export function useSignedIn(): Action {
  const [secrets] = useState<Secrets>({})
  const action = useAction(secrets)
  const withCode = <A,>(effect: OnWeb<A>): OnWeb<A> =>
    Effect.catchIf(
      effect,
      ({ code }) => code === 'AuthFactorTokenRequired',
      () =>
        Effect.flatMap(askCode('A sign-in code is in your email'), (signInCode) =>
          Effect.andThen(
            Effect.sync(() => Object.assign(secrets, { signInCode })),
            effect,
          ),
        ),
    )
  return { ...action, run: (effect, then) => action.run(withCode(effect), then) }
}

interface SettingProps {
  readonly title: string
  readonly lead?: string
  readonly children: ReactNode
  change(form: Filled): OnWeb<unknown>
  onChanged(): void
}

function Setting({ title, lead, children, change, onChanged }: SettingProps): ReactNode {
  const [action, [saved, setSaved]] = [useSignedIn(), useState(false)]
  const submit = (form: Filled): void => {
    setSaved(false)
    action.run(change(form), () => [setSaved(true), onChanged()])
  }
  return (
    <Screen {...{ title, lead }} back="settings">
      <Form submit="Save" action={action} onSubmit={submit}>
        {children}
        {saved && <Notice tone="good">Saved.</Notice>}
      </Form>
    </Screen>
  )
}

function Avatar({ bytes }: { readonly bytes: Uint8Array<ArrayBuffer> }): ReactNode {
  const [source, setSource] = useState<string>()
  useEffect(() => {
    const url = URL.createObjectURL(new Blob([bytes]))
    setSource(url)
    return () => URL.revokeObjectURL(url)
  }, [bytes])
  return source && <img className="avatar" src={source} alt="Your present avatar" />
}

export function Profile({
  view: {
    identity: { relay, did },
  },
}: Props): ReactNode {
  const load = Effect.gen(function* () {
    const { displayName, avatar } = (yield* readProfile).value
    const ref =
      Predicate.hasProperty(avatar, 'ref') && Predicate.hasProperty(avatar.ref, '$link')
        ? String(avatar.ref.$link)
        : undefined
    const fetched = ref
      ? Effect.flatMap(
          streamed(xrpcUrl(relay, 'com.atproto.sync.getBlob', { did, cid: ref }), {
            limit: 2 * limits.recordBytes,
          }),
          wholeOf,
        )
      : Effect.undefined
    return {
      name: typeof displayName === 'string' ? displayName : '',
      picture: yield* Effect.orElseSucceed(fetched, () => undefined),
    }
  })
  const { value, problem, reload } = useLoaded(load)
  if (!value)
    return (
      <Screen title="Name and picture" back="settings">
        {problem ? <Failure problem={problem} /> : <Wait label="Loading" />}
      </Screen>
    )
  const change = Effect.fnUntraced(function* (form: Filled) {
    const file = form.file('picture')
    yield* updateProfile(
      form.text('name'),
      file &&
        (yield* Effect.tryPromise({
          try: () => asAvatar(file),
          catch: (error) => invalid(messageOf(error)),
        })),
    )
  })
  return (
    <Setting title="Name and picture" change={change} onChanged={reload}>
      {value.picture && <Avatar bytes={value.picture} />}
      <Field
        label="Display name"
        name="name"
        required={false}
        maxLength={64}
        autoCapitalize="words"
        defaultValue={value.name}
      />
      <Field label="New picture" name="picture" type="file" accept="image/*" required={false} />
    </Setting>
  )
}

export function Email({ view: { status }, refresh }: Props): ReactNode {
  const change = Effect.fnUntraced(function* (form: Filled) {
    yield* changeEmail(
      form.text('email'),
      (yield* startEmailChange) ? yield* askCode('A code went to your present address') : undefined,
    )
  })
  return (
    <Setting
      title="Email"
      lead="For a week after a change, recovering with your relay's share takes seven days."
      change={change}
      onChanged={refresh}
    >
      <Field label="Email" name="email" type="email" autoComplete="email" defaultValue={status?.email} />
    </Setting>
  )
}

export function Password({ view: { status }, refresh }: Props): ReactNode {
  const change = Effect.fnUntraced(function* (form: Filled) {
    yield* startPasswordChange(status?.email ?? form.text('email'), form.text('password'))
    yield* changePassword(form.text('password'), yield* askCode('A code is in your email'))
  })
  return (
    <Setting
      title="Password"
      lead="A code by email confirms it, and every app is signed out."
      change={change}
      onChanged={refresh}
    >
      {!status && <Field label="Your account's email" name="email" type="email" autoComplete="email" />}
      <NewPasswordField label="New password" />
    </Setting>
  )
}
