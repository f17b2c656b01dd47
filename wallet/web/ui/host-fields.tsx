import { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { callRelay } from '../../../runtime/api/client.ts'
import { usualDirectory } from '../../../runtime/identity/directory.ts'
import { parseAddress } from '../../../runtime/input/address.ts'
import { parseHandle } from '../../../runtime/input/handle.ts'
import { limits } from '../../../runtime/limits.ts'
import { attempt } from '../../../runtime/problem.ts'
import { config } from '../platform/config.ts'
import { onWeb } from '../platform/services.tsx'
import { Details } from './controls.tsx'
import { Field, type Filled } from './forms.tsx'
import { useRunning } from './hooks.ts'

const TYPING_PAUSE = 300

export function RelayField({
  label = 'Relay',
  ...rest
}: {
  readonly label?: string
  readonly required?: boolean
  readonly defaultValue?: string
  readonly hint?: string
}): ReactNode {
  return (
    <Field
      label={label}
      name="relay"
      inputMode="url"
      placeholder="pds.example.com"
      defaultValue={config.relay}
      {...rest}
    />
  )
}

export function DirectoryField(): ReactNode {
  return (
    <Details summary="Advanced">
      <Field
        label="Directory"
        name="directory"
        inputMode="url"
        required={false}
        defaultValue={config.directory}
        hint="Where identities are recorded. Leave it empty for the public one."
      />
    </Details>
  )
}

/** Throws a `Problem` for an address that is none. */
export const directoryIn = (form: Filled, relay: string): string =>
  form.text('directory').trim() ? parseAddress(form.text('directory'), 'directory') : usualDirectory(relay)

export function NewPasswordField({ label = 'Password' }: { readonly label?: string }): ReactNode {
  return (
    <Field
      label={label}
      name="password"
      type="password"
      autoComplete="new-password"
      minLength={limits.passwordLength.min}
      hint="12 characters or more. You sign in to apps with it."
    />
  )
}

/** Asks the relay about the handle while it is typed. */
export function HandleField({
  relay,
  domain,
  inviteCode,
  defaultValue = '',
}: {
  readonly relay: string
  readonly domain: string
  readonly inviteCode?: string
  readonly defaultValue?: string
}): ReactNode {
  const [[typed, setTyped], [free, setFree]] = [
    useState(defaultValue),
    useState<{ typed: string; handle: string }>(),
  ]
  const check = Effect.gen(function* () {
    if (!typed.trim()) return
    yield* Effect.sleep(TYPING_PAUSE)
    const payload = {
      handle: yield* attempt(() => parseHandle(typed, domain)),
      email: 'nobody@example.invalid',
      inviteCode,
    }
    const { handle } = yield* callRelay({ address: relay }, (client) => client.open.checkAccount({ payload }))
    setFree({ typed, handle })
  })
  const problem = useRunning(() => onWeb(check), typed)
  const verdict =
    free?.typed === typed ? (
      <span className="good">{free.handle} is free.</span>
    ) : typed.trim() ? (
      'Checking…'
    ) : (
      `Your name, in front of ${domain}`
    )
  return (
    <Field
      label="Handle"
      name="handle"
      value={typed}
      onChange={(event) => setTyped(event.target.value)}
      aria-invalid={Boolean(problem)}
      hint={problem ? <span className="bad">{problem.message}</span> : verdict}
    />
  )
}
