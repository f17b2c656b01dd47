import { Effect } from 'effect'
import type { ComponentType, ReactNode } from 'react'
import { endSession } from '../../../actors/wallet/account-settings.ts'
import { hasPush, pushRelay, subscribe, unsubscribe } from '../platform/push.ts'
import { onWeb } from '../platform/services.tsx'
import { Badge, Card, Outcome, Row, Screen } from '../ui/controls.tsx'
import { useAction, useLoaded, useRunning } from '../ui/hooks.ts'
import { AppPasswords, ConnectedApps } from './access.tsx'
import { Email, Password, Profile } from './account-forms.tsx'
import { Handle } from './handle.tsx'
import { RelayNotice } from './standing.tsx'
import type { Props } from './use-view.ts'

const pages: Readonly<Record<string, ComponentType<Props>>> = {
  profile: Profile,
  handle: Handle,
  email: Email,
  password: Password,
  'app-passwords': AppPasswords,
  apps: ConnectedApps,
}

function Alerts(): ReactNode {
  const [action, { value: relay, reload }] = [useAction(), useLoaded(pushRelay)]
  if (!hasPush())
    return <Row title="Alerts" detail="This browser has none. On an iPhone, install the app first." />
  return (
    <>
      <Row
        title="Alerts"
        detail="If your identity changes, a share is asked for, your desktop is offline or storage is nearly full"
        end={<Badge tone={relay ? 'good' : 'calm'}>{action.busy ? 'Wait…' : relay ? 'On' : 'Off'}</Badge>}
        to={() => action.run(relay ? unsubscribe : subscribe, reload)}
      />
      <Outcome action={action} />
    </>
  )
}

export function Settings(props: Props): ReactNode {
  const { view, argument } = props
  const { identity, status, portrait } = view
  // A session that a page opened does not outlast it.
  useRunning(() => onWeb(Effect.ensuring(Effect.never, Effect.ignore(argument ? endSession : Effect.void))))
  const Page = Object.hasOwn(pages, argument) ? pages[argument] : undefined
  if (Page) return <Page {...props} />
  const isRelay = identity.kind === 'holdfast'
  return (
    <Screen title="Settings">
      <RelayNotice view={view} />
      <Card title="Account">
        <Row title="Name and picture" to="settings/profile" />
        {isRelay && <Row title="Handle" detail={portrait?.handle} to="settings/handle" />}
        <Row title="Email" detail={status?.email} to="settings/email" />
        <Row title="Password" to="settings/password" />
      </Card>
      {isRelay && (
        <>
          <Card title="Access">
            <Row title="App passwords" to="settings/app-passwords" />
            <Row title="Connected apps" to="settings/apps" />
            <Alerts />
          </Card>
          <Card>
            <Row title="Delete my account" to="delete" danger />
          </Card>
        </>
      )}
    </Screen>
  )
}
