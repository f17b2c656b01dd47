import type { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { createAppPassword } from '../../../actors/wallet/account-settings.ts'
import { callAsDevice } from '../../../actors/wallet/own-relay.ts'
import type { ProvisioningClient } from '../../../runtime/api/client.ts'
import { Card, Failure, Notice, Outcome, Row, Screen, Wait } from '../ui/controls.tsx'
import { Field, Form, Tick } from '../ui/forms.tsx'
import { type Action, type Loaded, useAction, useLoaded } from '../ui/hooks.ts'
import { ago, hostNameOf } from '../ui/words.ts'
import { useSignedIn } from './account-forms.tsx'
import type { Props } from './use-view.ts'

type Routes = ProvisioningClient['access']
type Listed = Effect.Success<ReturnType<typeof listOf>>

const listOf = ({ view }: Props) => callAsDevice(view.identity, (client) => client.access.list())

interface Access extends Loaded<Listed> {
  readonly action: Action
  revoker(name: string, revoke: (routes: Routes) => Effect.Effect<unknown, unknown>): ReactNode
}

function useAccess(props: Props): Access {
  const [loaded, action] = [useLoaded(listOf(props)), useAction()]
  return {
    ...loaded,
    action,
    revoker: (name, revoke) => (
      <button
        type="button"
        className="small"
        aria-label={`Revoke ${name}`}
        onClick={() =>
          action.run(
            callAsDevice(props.view.identity, (client) => revoke(client.access)),
            loaded.reload,
          )
        }
      >
        Revoke
      </button>
    ),
  }
}

const Loading = ({ value, problem, action }: Access): ReactNode =>
  value ? <Outcome action={action} /> : problem ? <Failure problem={problem} /> : <Wait label="Loading" />

export function AppPasswords(props: Props): ReactNode {
  const [access, making, [made, setMade]] = [useAccess(props), useSignedIn(), useState('')]
  const { appPasswords = [] } = access.value ?? {}
  return (
    <Screen
      title="App passwords"
      lead="For apps that ask for a password. One cannot change your account, and you can revoke it."
      back="settings"
    >
      <Loading {...access} />
      {made && (
        <Notice tone="good">
          Copy it now. It is shown only once.<code className="secret">{made}</code>
        </Notice>
      )}
      {appPasswords.length > 0 && (
        <Card>
          {appPasswords.map(({ name, createdAt }) => (
            <Row
              key={name}
              title={name}
              detail={`Made ${ago(createdAt)}`}
              end={access.revoker(name, (routes) => routes.revokeAppPassword({ payload: { name } }))}
            />
          ))}
        </Card>
      )}
      <Form
        submit="Make one"
        action={making}
        onSubmit={(form) =>
          making.run(createAppPassword(form.text('name'), Boolean(form.text('privileged'))), (password) => [
            setMade(password),
            access.reload(),
          ])
        }
      >
        <Field label="Which app is it for?" name="name" />
        <Tick name="privileged" label="Let it read my direct messages" />
      </Form>
    </Screen>
  )
}

export function ConnectedApps(props: Props): ReactNode {
  const access = useAccess(props)
  const { apps = [], sessions = [], browsers = [] } = access.value ?? {}
  const row = (
    id: string,
    title: string,
    detail: string,
    route: 'revokeApp' | 'revokeSession' | 'revokeBrowser',
  ): ReactNode => (
    <Row
      key={id}
      {...{ title, detail }}
      end={access.revoker(title, (routes) => routes[route]({ payload: { id } }))}
    />
  )
  return (
    <Screen
      title="Connected apps"
      lead="Everything that can act as you. Revoking takes effect at once."
      back="settings"
    >
      <Loading {...access} />
      {access.value && apps.length + sessions.length + browsers.length === 0 && (
        <Notice>Nothing is signed in.</Notice>
      )}
      {apps.length > 0 && (
        <Card title="Apps">
          {apps.map(({ id, clientId, scope, refreshedAt }) =>
            row(id, hostNameOf(clientId), `Used ${ago(refreshedAt)}. It may: ${scope}`, 'revokeApp'),
          )}
        </Card>
      )}
      {sessions.length > 0 && (
        <Card title="Signed in by password">
          {sessions.map(({ id, appPassword, refreshedAt }) =>
            row(id, appPassword ?? 'Your own password', `Used ${ago(refreshedAt)}`, 'revokeSession'),
          )}
        </Card>
      )}
      {browsers.length > 0 && (
        <Card title="Browsers that can let apps in">
          {browsers.map(({ id, address, userAgent, lastSeenAt }) =>
            row(id, address, `${userAgent ?? 'A browser'}, seen ${ago(lastSeenAt)}`, 'revokeBrowser'),
          )}
        </Card>
      )}
    </Screen>
  )
}
