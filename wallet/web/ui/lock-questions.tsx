import { Redacted } from 'effect'
import { type ReactNode, useState } from 'react'
import { limits } from '../../../runtime/limits.ts'
import type { Lock } from '../platform/key-wrap.tsx'
import { createPasskey, hasPasskeys, type Unlocked, unlockPasskey } from '../platform/passkey.ts'
import { Button, Outcome } from './controls.tsx'
import { Field, Form } from './forms.tsx'
import { Asking } from './questions.tsx'
import { useTask } from './task.ts'

function ChoosePassphrase({ why, answer }: { readonly why: string; answer(lock: Lock): void }): ReactNode {
  const task = useTask()
  return (
    <Asking title="Choose a passphrase">
      <p>{why} A passphrase locks your key on this device, and nobody can reset it.</p>
      <Form
        submit="Lock my key"
        action={task}
        onSubmit={(form) =>
          task.run(async () => {
            if (form.text('passphrase') !== form.text('again'))
              throw new Error('Those two differ. Type them again.')
            answer({ passphrase: Redacted.make(form.text('passphrase')) })
          })
        }
      >
        <Field
          label="Passphrase"
          name="passphrase"
          type="password"
          autoComplete="new-password"
          minLength={limits.passwordLength.min}
          hint="12 characters or more, and not your account's password."
        />
        <Field label="Once more" name="again" type="password" autoComplete="new-password" />
      </Form>
    </Asking>
  )
}

export function ChooseLock({ answer }: { answer(lock: Lock): void }): ReactNode {
  const [whyPassphrase, setWhyPassphrase] = useState(
    hasPasskeys() ? undefined : 'This browser has no passkeys.',
  )
  const task = useTask()
  if (whyPassphrase !== undefined) return <ChoosePassphrase why={whyPassphrase} answer={answer} />
  return (
    <Asking title="Protect your key">
      <p>Your key stays on this device, locked by your face, fingerprint or PIN.</p>
      <Outcome action={task} />
      <Button
        busy={task.busy}
        onClick={() =>
          task.run(createPasskey, (made) =>
            made ? answer(made) : setWhyPassphrase('That passkey cannot lock a key.'),
          )
        }
      >
        Use a passkey
      </Button>
      <Button kind="plain" onClick={() => setWhyPassphrase('')}>
        Use a passphrase
      </Button>
    </Asking>
  )
}

/** A button, since some browsers show a passkey only in answer to a tap. */
export function UsePasskey({
  credential,
  answer,
}: {
  readonly credential: string
  answer(unlocked: Unlocked): void
}): ReactNode {
  const task = useTask()
  return (
    <Asking title="Unlock your key">
      <p>This needs your root key.</p>
      <Outcome action={task} />
      <Button busy={task.busy} onClick={() => task.run(() => unlockPasskey(credential), answer)}>
        Unlock with passkey
      </Button>
    </Asking>
  )
}

export function EnterPassphrase({ open }: { open(passphrase: Redacted.Redacted): Promise<void> }): ReactNode {
  const task = useTask()
  return (
    <Asking title="Unlock your key">
      <Form
        submit="Unlock"
        action={task}
        onSubmit={(form) => task.run(() => open(Redacted.make(form.text('passphrase'))))}
      >
        <Field label="Passphrase" name="passphrase" type="password" autoComplete="current-password" />
      </Form>
    </Asking>
  )
}
