import { type ReactNode, useState } from 'react'
import { openReceiving, transferAs } from '../../../actors/wallet/openings.ts'
import { parseAddress } from '../../../runtime/input/address.ts'
import { formatTransferCode } from '../../../runtime/pairing/committed-channel.ts'
import { Ceremony, Done, leave } from '../ui/ceremony.tsx'
import { Button, Screen, Wait } from '../ui/controls.tsx'
import { Form } from '../ui/forms.tsx'
import { RelayField } from '../ui/host-fields.tsx'
import { useTask } from '../ui/task.ts'
import { useRun } from '../ui/use-run.ts'
import { With } from './opening.tsx'
import { Refused } from './send.tsx'

function Receiving({ relay }: { readonly relay: string }): ReactNode {
  const going = useRun(openReceiving(relay))
  const showing = (title: string, lead: string, code: string): ReactNode => (
    <Screen {...{ title, lead }}>
      <p className="code" translate="no">
        {code}
      </p>
      <Wait label="Waiting for the other device" />
      <Button kind="quiet" onClick={() => going.send({ type: 'user.declined' })}>
        Cancel
      </Button>
    </Screen>
  )
  return (
    <Ceremony title="Receiving" going={going}>
      {(state) => {
        const { code, checkCode = '', cargo } = state.context
        if (state.matches({ exchanging: 'running' }))
          return showing(
            'Type this on your old phone',
            'There, choose "Move to a new phone" under Devices, or to put share 3 on a second device. The code works for ten minutes.',
            formatTransferCode(code),
          )
        if (state.matches({ receiving: 'running' }))
          return showing(
            'Now type these six digits',
            'They prove that nobody is in between. Type them only on your own device.',
            checkCode,
          )
        if (state.matches('refused')) return <Refused context={state.context} onClose={() => leave()} />
        if (!state.matches('done')) return undefined
        return cargo === 'share' ? (
          <Done
            title="This device holds share 3"
            lead="If you lose your phone, open the wallet here and choose Recover."
          />
        ) : (
          <Done title="Your wallet is here" lead="Your old phone signs itself out, and forgets the key." />
        )
      }}
    </Ceremony>
  )
}

export default function Receive(): ReactNode {
  const [task, [chosen, setChosen]] = [useTask(), useState<string>()]
  return (
    <With effect={transferAs('receiver')}>
      {(earlier) => {
        const relay = chosen ?? earlier?.relay
        if (relay) return <Receiving relay={relay} />
        return (
          <Screen
            title="Receive from your old phone"
            lead="Your wallet, or one share of it, comes through your relay, which cannot read it."
            back={() => leave()}
          >
            <Form
              submit="Show my code"
              action={task}
              onSubmit={(form) => task.run(async () => parseAddress(form.text('relay'), 'relay'), setChosen)}
            >
              <RelayField hint="Your old phone shows it under Relay." />
            </Form>
          </Screen>
        )
      }}
    </With>
  )
}
