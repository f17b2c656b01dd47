import { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { openOnboarding } from '../../../actors/wallet/openings.ts'
import type { Choices, OnboardingState } from '../../../machines/onboarding.ts'
import { callRelay } from '../../../runtime/api/client.ts'
import { parseAddress } from '../../../runtime/input/address.ts'
import { tidyEmail } from '../../../runtime/input/credentials.ts'
import { attempt } from '../../../runtime/problem.ts'
import type { Secrets } from '../platform/services.tsx'
import { Ceremony, Done, leave } from '../ui/ceremony.tsx'
import { Card, Facts, Failure, Screen } from '../ui/controls.tsx'
import { Field, type Filled, Form } from '../ui/forms.tsx'
import { useAction } from '../ui/hooks.ts'
import { DirectoryField, directoryIn, HandleField, NewPasswordField, RelayField } from '../ui/host-fields.tsx'
import { ThirdShare } from '../ui/third-share.tsx'
import { useRun } from '../ui/use-run.ts'
import { hostNameOf } from '../ui/words.ts'

interface Place {
  readonly relay: string
  readonly directory: string
  readonly domain: string
}

const placeIn = Effect.fnUntraced(function* (form: Filled) {
  const relay = yield* attempt(() => parseAddress(form.text('relay'), 'relay'))
  const directory = yield* attempt(() => directoryIn(form, relay))
  const { handleDomains, inviteRequired } = yield* callRelay({ address: relay }, (client) =>
    client.open.describeRelay(),
  )
  return { relay, directory, domain: handleDomains[0] ?? '', inviteRequired }
})

interface ChoosingProps {
  readonly context: OnboardingState['context']
  readonly secrets: Secrets
  readonly place: Place | undefined
  setPlace(place: Place | undefined): void
  onChosen(choices: Choices): void
}

function Choosing({
  context: { choices, setback },
  secrets,
  place,
  setPlace,
  onChosen,
}: ChoosingProps): ReactNode {
  const [action, [needsInvite, setNeedsInvite]] = [useAction(), useState(false)]
  if (!place) {
    const choose = (form: Filled): void =>
      action.run(placeIn(form), ({ inviteRequired, ...found }) => {
        secrets.inviteCode = form.text('invite').trim()
        setNeedsInvite(inviteRequired)
        if (!inviteRequired || secrets.inviteCode) setPlace(found)
      })
    return (
      <Screen
        title="Choose your relay"
        lead="A relay hosts your posts. You can leave it at any time, and it cannot stop you."
        back={() => leave()}
      >
        <Form submit="Continue" action={action} onSubmit={choose}>
          <RelayField {...(choices && { defaultValue: choices.relay })} />
          <Field
            label="Invite code"
            name="invite"
            required={needsInvite}
            hint={
              needsInvite ? (
                <span className="bad">This relay needs one. Ask its operator.</span>
              ) : (
                'Only if the relay gave you one.'
              )
            }
          />
          <DirectoryField />
        </Form>
      </Screen>
    )
  }
  const create = (form: Filled): void => {
    secrets.password = form.text('password')
    onChosen({
      relay: place.relay,
      directory: place.directory,
      handle: form.text('handle'),
      email: tidyEmail(form.text('email')),
    })
  }
  return (
    <Screen
      title="Name your identity"
      lead={`On ${hostNameOf(place.relay)}`}
      back={() => setPlace(undefined)}
    >
      <Form submit="Create my identity" onSubmit={create}>
        <HandleField {...place} inviteCode={secrets.inviteCode || undefined} defaultValue={choices?.handle} />
        <Field
          label="Email"
          name="email"
          type="email"
          autoComplete="email"
          defaultValue={choices?.email}
          hint="For codes, if you ever need to recover."
        />
        <NewPasswordField />
        <Failure problem={setback} />
      </Form>
    </Screen>
  )
}

export function Ready({
  title,
  handle,
  endpoint,
  children,
}: {
  readonly title: string
  readonly handle: string
  readonly endpoint: string
  readonly children?: ReactNode
}): ReactNode {
  return (
    <Done
      title={title}
      lead={`Open Bluesky, set the hosting provider, and sign in as ${handle} with your password.`}
    >
      <Card>
        <Facts
          rows={[
            ['Handle', handle],
            ['Hosting provider', hostNameOf(endpoint)],
          ]}
        />
      </Card>
      {children}
      <a className="button primary" href="https://bsky.app" target="_blank" rel="noreferrer">
        Open Bluesky
      </a>
      <p className="hint">
        No app yet? Get it from the{' '}
        <a href="https://apps.apple.com/app/id6444370199" target="_blank" rel="noreferrer">
          App Store
        </a>{' '}
        or{' '}
        <a
          href="https://play.google.com/store/apps/details?id=xyz.blueskyweb.app"
          target="_blank"
          rel="noreferrer"
        >
          Google Play
        </a>
        .
      </p>
    </Done>
  )
}

export default function Create(): ReactNode {
  const [going, [place, setPlace]] = [useRun(openOnboarding), useState<Place>()]
  return (
    <Ceremony title="Creating your identity" going={going}>
      {(state) => {
        const { context } = state
        if (state.matches('choosing'))
          return (
            <Choosing
              {...{ context, place, setPlace }}
              secrets={going.secrets}
              onChosen={(choices) => going.send({ type: 'choices.made', choices })}
            />
          )
        if (state.hasTag('needs:phrase'))
          return (
            <ThirdShare
              rootKey={context.rootKey ?? ''}
              within={going.within}
              onPlaced={() => going.send({ type: 'phrase.confirmed' })}
            />
          )
        return (
          state.matches('ready') && (
            <Ready
              title="Your identity is ready"
              handle={context.choices?.handle ?? ''}
              endpoint={context.endpoint ?? ''}
            >
              <p className="hint">If you own a domain, you can make it your handle under Settings.</p>
            </Ready>
          )
        )
      }}
    </Ceremony>
  )
}
