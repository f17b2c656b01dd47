import { type ReactNode, useState } from 'react'
import { openSending, transferAs } from '../../../actors/wallet/openings.ts'
import type { TransferContext } from '../../../machines/transfer.ts'
import { parseTransferCode } from '../../../runtime/pairing/committed-channel.ts'
import { Ceremony, leave } from '../ui/ceremony.tsx'
import { Button, Failure, Screen } from '../ui/controls.tsx'
import { Field, Form } from '../ui/forms.tsx'
import { useTask } from '../ui/task.ts'
import { useRun } from '../ui/use-run.ts'
import { With } from './opening.tsx'

export function Refused({
  context: { refusal, wrongTries },
  onClose,
}: {
  readonly context: TransferContext
  onClose(): void
}): ReactNode {
  const usual =
    wrongTries > 2
      ? 'Three codes were wrong. If you typed them right, your relay is tampering.'
      : 'It was cancelled, or its ten minutes are over.'
  return (
    <Screen title="Nothing was moved" lead="To try again, start with a new code on the receiving device.">
      <Failure problem={refusal ?? { message: usual }} />
      <Button onClick={onClose}>Close</Button>
    </Screen>
  )
}

interface Props {
  readonly cargo: 'wallet' | 'share'
  /** It runs inside another ceremony, which goes on afterwards. */
  readonly leadsOn?: boolean
  onSent(): void
  onBack(): void
}

function Sending({ code, cargo, leadsOn, onSent, onBack }: Props & { readonly code: string }): ReactNode {
  const going = useRun(openSending(code, cargo), { leadsOn })
  return (
    <Ceremony title="Sending" going={going}>
      {(state) => {
        const { wrongTries, peerName } = state.context
        if (state.matches('refused')) return <Refused context={state.context} onClose={onBack} />
        if (state.matches('done')) {
          const lead =
            cargo === 'share'
              ? `${peerName} holds share 3.`
              : `${peerName} holds your identity. This device is signed out, and has forgotten the key.`
          return (
            <Screen title="It has arrived" lead={lead} mark="done">
              <Button onClick={onSent}>Continue</Button>
            </Screen>
          )
        }
        if (!state.matches('comparing')) return undefined
        return (
          <Screen
            title="Type the six digits"
            lead={`The device that shows them gets ${cargo === 'share' ? 'share 3' : 'your identity'}. Never type digits that somebody else tells you.`}
          >
            <Form
              submit="Send"
              onSubmit={(form) =>
                going.send({ type: 'code.typed', digits: form.text('digits').replace(/\D/g, '') })
              }
            >
              <Field label="Digits on your other device" name="digits" inputMode="numeric" />
              <Failure
                problem={
                  wrongTries > 0
                    ? { message: `Those are not the digits. Tries left: ${3 - wrongTries}.` }
                    : undefined
                }
              />
            </Form>
            <Button kind="quiet" onClick={() => going.send({ type: 'user.declined' })}>
              Cancel
            </Button>
          </Screen>
        )
      }}
    </Ceremony>
  )
}

function SendFlow(props: Props): ReactNode {
  const [task, [typed, setTyped]] = [useTask(), useState<string>()]
  return (
    <With effect={transferAs('sender')}>
      {(earlier) => {
        const code = typed ?? (earlier?.cargo === props.cargo ? earlier.code : undefined)
        if (code) return <Sending code={code} {...props} />
        return (
          <Screen
            title={props.cargo === 'share' ? 'Send share\u00a03 to a device' : 'Move to a new phone'}
            lead='On the other device, open this wallet and choose "Receive from my old phone". It shows a code.'
            back={props.onBack}
          >
            <Form
              submit="Connect"
              action={task}
              onSubmit={(form) => task.run(async () => parseTransferCode(form.text('code')), setTyped)}
            >
              <Field label="Code on the other device" name="code" placeholder="ABCDE-23456" />
            </Form>
          </Screen>
        )
      }}
    </With>
  )
}

export const SendShare = (props: Pick<Props, 'onSent' | 'onBack'>): ReactNode => (
  <SendFlow cargo="share" leadsOn {...props} />
)

export default function Send({ argument }: { readonly argument: string }): ReactNode {
  const [cargo, from] =
    argument === 'share' ? (['share', 'recovery'] as const) : (['wallet', 'devices'] as const)
  return <SendFlow cargo={cargo} onSent={() => leave(from)} onBack={() => leave(from)} />
}
