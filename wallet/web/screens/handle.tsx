import { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { callAsDevice } from '../../../actors/wallet/own-relay.ts'
import { SECOND } from '../../../machines/durations.ts'
import { onWeb } from '../platform/services.tsx'
import { Button, Card, Details, Facts, Failure, Screen, Wait } from '../ui/controls.tsx'
import { Field, Form } from '../ui/forms.tsx'
import { useRunning } from '../ui/hooks.ts'
import { go } from '../ui/routes.ts'
import type { Props } from './use-view.ts'

const LOOK_EVERY = 3 * SECOND

function Changing({
  typed,
  view: { identity },
  refresh,
  onBack,
}: Props & { readonly typed: string; onBack(): void }): ReactNode {
  const [[awaited, setAwaited], [taken, setTaken], { did }] = [
    useState<string>(),
    useState<string>(),
    identity,
  ]
  const change = Effect.gen(function* () {
    const look = callAsDevice(identity, (client) =>
      client.account.checkHandle({ payload: { handle: typed } }),
    )
    let found = yield* look
    for (; !found.own && found.pointsTo !== did; found = yield* Effect.delay(look, LOOK_EVERY))
      setAwaited(found.handle)
    const { handle } = found
    yield* callAsDevice(identity, (client) => client.account.changeHandle({ payload: { handle } })).pipe(
      Effect.map(() => [setTaken(handle), refresh()]),
      // The identity is locked, so the root key makes the change.
      Effect.catchIf(
        ({ code }) => code === 'RotationKeyRequired',
        () => Effect.sync(() => go(`keys/handle/${handle}`)),
      ),
    )
  })
  const problem = useRunning(() => onWeb(change))
  if (taken)
    return (
      <Screen title={`You are now ${taken}`} lead="Apps show it within a few minutes." mark="done">
        <Button onClick={() => go('settings')}>Done</Button>
      </Screen>
    )
  if (problem || !awaited)
    return (
      <Screen title="Changing your handle" back={onBack}>
        {problem ? <Failure problem={problem} /> : <Wait label="Checking" />}
      </Screen>
    )
  return (
    <Screen
      title="Add this DNS record"
      lead={`Where you manage ${awaited}. It can take a while to show, and you can come back later.`}
      back={onBack}
    >
      <Card>
        <Facts
          rows={[
            ['Name', <code key="name">_atproto.{awaited}</code>],
            ['Type', 'TXT'],
            ['Value', <code key="value">did={did}</code>],
          ]}
        />
      </Card>
      <Details summary="Or use a web server">
        <p>
          Serve the text <code>{did}</code> at <code>https://{awaited}/.well-known/atproto-did</code>.
        </p>
      </Details>
      <Wait label="Waiting for the record" />
    </Screen>
  )
}

export function Handle(props: Props): ReactNode {
  const [typed, setTyped] = useState<string>()
  if (typed) return <Changing {...props} typed={typed} onBack={() => setTyped(undefined)} />
  return (
    <Screen
      title="Handle"
      lead={`You are ${props.view.portrait?.handle ?? 'without one'}. Your followers stay when it changes.`}
      back="settings"
    >
      <Form submit="Change" onSubmit={(form) => setTyped(form.text('handle'))}>
        <Field
          label="New handle"
          name="handle"
          hint="A name on your relay, or a domain that you own, such as alice.example.com."
        />
      </Form>
    </Screen>
  )
}
