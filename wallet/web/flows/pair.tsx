import { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { heldIdentity } from '../../../actors/wallet/identity.ts'
import { openPairing } from '../../../actors/wallet/openings.ts'
import { decline, keepCode } from '../../../actors/wallet/pairing-actor.ts'
import { parsePairingCode } from '../../../runtime/pairing/code.ts'
import { pairingExpired } from '../../../runtime/pairing/stages.ts'
import { attempt } from '../../../runtime/problem.ts'
import { Ceremony, leave } from '../ui/ceremony.tsx'
import { Button, Card, Details, Facts, Failure, Screen, Wait } from '../ui/controls.tsx'
import { Field, Form } from '../ui/forms.tsx'
import { useAction, useLoaded } from '../ui/hooks.ts'
import { go } from '../ui/routes.ts'
import { Scanner } from '../ui/scanner.tsx'
import { useRun } from '../ui/use-run.ts'
import { hostNameOf } from '../ui/words.ts'

function Pairing({ id }: { readonly id: string }): ReactNode {
  const [going, identity] = [useRun(openPairing(id)), useLoaded(heldIdentity).value]
  const refuse = (): void =>
    void going.within(decline(id)).then(() =>
      going.send({
        type: 'pairing.refused',
        setback: { code: 'PairingRefused', message: 'Nothing was paired.' },
      }),
    )
  return (
    <Ceremony title="Pairing" going={going}>
      {(state) => {
        const {
          notes: { name, checkCode, deviceKey, deviceId },
          setback,
        } = state.context
        if (state.matches({ open: 'offered' }) || state.matches('enrolling'))
          return (
            <Screen title="Pairing">
              <Wait label="Talking to your desktop" />
            </Screen>
          )
        if (state.matches('confirmed')) {
          return (
            <Screen
              title={`${name} is paired`}
              lead="Your posts are still on the relay. Move them to this desktop whenever you like."
              mark="done"
            >
              <Button onClick={() => leave(`devices/${deviceId}`)}>Continue</Button>
            </Screen>
          )
        }
        if (!state.matches('open')) {
          return (
            <Screen title="Nothing was paired" back={() => leave('devices')}>
              <Failure problem={setback ?? pairingExpired()} />
              <Button onClick={() => leave('pair')}>Scan again</Button>
            </Screen>
          )
        }
        return (
          <Screen title="Does your desktop show this code?">
            <p className="code">{checkCode}</p>
            <Card>
              <Facts
                rows={[
                  ['Desktop', name],
                  ['Relay', identity && hostNameOf(identity.endpoint)],
                ]}
              />
            </Card>
            <Details summary="Show its key">
              <code>{deviceKey}</code>
            </Details>
            <Button onClick={() => going.send({ type: 'user.confirmed', notes: {} })}>Yes, trust it</Button>
            <Button kind="quiet" onClick={refuse}>
              No
            </Button>
          </Screen>
        )
      }}
    </Ceremony>
  )
}

export default function Pair({ argument }: { readonly argument: string }): ReactNode {
  const [action, [scanning, setScanning]] = [useAction(), useState(false)]
  if (argument) return <Pairing id={argument} />
  const take = (text: string): void => {
    setScanning(false)
    action.run(
      Effect.flatMap(
        attempt(() => parsePairingCode(text)),
        keepCode,
      ),
      (id) => go(`pair/${id}`),
    )
  }
  return (
    <Screen
      title="Pair a desktop"
      lead={
        <>
          On your computer, run <code>holdfast desktop</code>. It shows a QR code.
        </>
      }
      back="devices"
    >
      {scanning ? (
        <Scanner onCode={take} />
      ) : (
        <Button onClick={() => setScanning(true)}>Scan the QR code</Button>
      )}
      <Form submit="Use this code" kind="plain" action={action} onSubmit={(form) => take(form.text('uri'))}>
        <Field label="Or paste the code" name="uri" lines={3} placeholder="holdfast://pair?…" />
      </Form>
    </Screen>
  )
}
