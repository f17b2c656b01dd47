import { Effect } from 'effect'
import type { ReactNode } from 'react'
import { revokeDevice } from '../../../actors/wallet/enrolment.ts'
import { callAsDevice } from '../../../actors/wallet/own-relay.ts'
import { callAsRoot } from '../../../actors/wallet/root-proof.ts'
import { deviceSigner } from '../../../actors/wallet/wallet-keys.ts'
import type { Device } from '../../../runtime/api/devices.ts'
import { acts } from '../../../runtime/api/root-proof.ts'
import { describeProgress } from '../../../runtime/terminal/sizes.ts'
import {
  Badge,
  Button,
  Card,
  Facts,
  Icon,
  icons,
  Notice,
  Outcome,
  Row,
  Screen,
  Wait,
} from '../ui/controls.tsx'
import { useAction, useLoaded } from '../ui/hooks.ts'
import { askAgreement } from '../ui/questions.tsx'
import { go } from '../ui/routes.ts'
import { ago } from '../ui/words.ts'
import { RelayNotice } from './standing.tsx'
import type { Props, View } from './use-view.ts'

const duties = { none: 'Paired', promoting: 'Copying your posts', host: 'Holds your posts' }

const troubles = {
  alarmed: 'The relay has changes that this desktop did not make. Open its status page to see them.',
  ahead: 'The relay has lost posts, and is getting them back from this desktop.',
}

const presence = ({ state }: Device): ReactNode => (
  <Badge tone={state === 'online' ? 'good' : 'warn'}>{state === 'online' ? 'Online' : 'Offline'}</Badge>
)

/** Phone, relay and desktop, and where the data is. */
function Picture({ view: { status, silence } }: { readonly view: View }): ReactNode {
  const desktops =
    status?.devices.filter(({ role, state }) => role === 'desktop' && state !== 'revoked') ?? []
  const desktop =
    desktops.find(({ duty }) => duty === 'host') ??
    desktops.find(({ duty }) => duty !== 'none') ??
    desktops[0]
  const [hosts, online] = [desktop?.duty === 'host', desktop?.state === 'online']
  const onDesktop = hosts
    ? online
      ? 'Your posts'
      : 'Posts, offline'
    : desktop?.duty === 'promoting'
      ? 'Copying…'
      : desktop
        ? 'Nothing yet'
        : 'None'
  const place = (icon: string, name: string, holds: string, look: string): ReactNode => (
    <div className={`place ${look}`}>
      <span className="disc">
        <Icon path={icon} />
      </span>
      <strong>{name}</strong>
      <span>{holds}</span>
    </div>
  )
  return (
    <figure className="picture card" aria-label="Where your data is">
      {place(icons.phone, 'Phone', 'Your key', '')}
      <span className={silence ? 'link broken' : 'link'} />
      {place(icons.relay, 'Relay', hosts ? 'A copy' : 'Your posts', hosts ? '' : 'holder')}
      <span className={online ? 'link' : 'link broken'} />
      {place(
        icons.desktop,
        'Desktop',
        onDesktop,
        hosts ? (online ? 'holder' : 'away') : desktop ? '' : 'absent',
      )}
    </figure>
  )
}

const tradeOff = (
  <ul className="changes">
    <li>Your posts will live on your own computer, and the relay will keep a copy.</li>
    <li>While that computer is off, asleep or offline, you cannot post, like or follow.</li>
    <li>So treat it as a server: have it start at boot, and keep it plugged in and awake.</li>
    <li>Your profile, timeline and sign-in go on working.</li>
    <li>You can take it back at any time with nothing lost, even if the computer is gone.</li>
  </ul>
)

function DeviceScreen({
  view,
  device,
  refresh,
}: Omit<Props, 'argument'> & { readonly device: Device }): ReactNode {
  const [action, { identity, status }] = [useAction(), view]
  const { id, name, role, duty, state, tunnel, lastSeenAt, progress, trouble } = device
  const [params, present] = [
    { id },
    status?.devices.find((other) => other.duty === 'host' && other.id !== id),
  ]
  const signs = duty === 'host' && status?.signer === 'desktop'
  const promote = present
    ? Effect.andThen(
        askAgreement(
          `Replace ${present.name}?`,
          <p>It goes on working until {name} holds everything. It is then removed, and keeps its files.</p>,
          'Replace it',
        ),
        callAsRoot(identity, acts.replaceDesktop(id), (client, { headers }) =>
          client.sovereign.replaceDesktop({ params, headers }),
        ),
      )
    : Effect.andThen(
        askAgreement(`Move your posts to ${name}?`, tradeOff, 'Move them'),
        Effect.asVoid(callAsDevice(identity, (client) => client.devices.promote({ params }))),
      )
  const consequence =
    duty === 'host'
      ? 'The relay takes your posts back, with nothing lost. The desktop keeps its files.'
      : 'It can no longer reach your account.'
  const remove = Effect.andThen(
    askAgreement(`Remove ${name}?`, <p>{consequence}</p>, 'Remove it', 'danger'),
    revokeDevice(identity, id),
  )
  return (
    <Screen title={name} back="devices">
      <RelayNotice view={view} />
      {role === 'desktop' && <Picture view={view} />}
      {trouble && <Notice tone="warn">{troubles[trouble]}</Notice>}
      {duty === 'host' && state !== 'online' && (
        <Notice tone="warn">You cannot post until this desktop is back, or you remove it.</Notice>
      )}
      {duty === 'promoting' && (
        <Wait label={progress ? describeProgress(progress) : 'Waiting for the desktop'} />
      )}
      {progress?.total ? (
        <progress aria-label="Copied so far" value={progress.done} max={progress.total} />
      ) : null}
      <Card>
        <Facts
          rows={[
            ['Status', presence(device)],
            ['Role', role === 'phone' ? 'A wallet' : duties[duty]],
            ['Connection', tunnel && (tunnel === 'iroh' ? 'Iroh' : 'WebSocket')],
            ['Last seen', lastSeenAt && ago(lastSeenAt)],
          ]}
        />
      </Card>
      <Outcome action={action} />
      {role === 'desktop' && duty === 'none' && (
        <Button busy={action.busy} onClick={() => action.run(promote, refresh)}>
          Move my posts here
        </Button>
      )}
      {signs ? (
        <Notice>This desktop signs your posts. Before you remove it, let the relay sign, under Relay.</Notice>
      ) : (
        <Button kind="plain" onClick={() => action.run(remove, () => [refresh(), go('devices')])}>
          Remove this device
        </Button>
      )}
    </Screen>
  )
}

export function Devices({ view, argument, refresh }: Props): ReactNode {
  const own = useLoaded(deviceSigner).value?.getPublicKey()
  const devices = view.status?.devices.filter(({ state }) => state !== 'revoked') ?? []
  const chosen = devices.find(({ id }) => id === argument)
  if (chosen) return <DeviceScreen device={chosen} {...{ view, refresh }} />
  if (view.identity.kind === 'standard')
    return (
      <Screen title="Devices">
        <RelayNotice view={view} />
      </Screen>
    )
  return (
    <Screen title="Devices">
      <RelayNotice view={view} />
      <Picture view={view} />
      {view.status?.phase === 'offline' && (
        <Notice tone="warn">
          Your desktop is offline. You cannot post until it is back, or you remove it.
        </Notice>
      )}
      <Card>
        {devices.map((device) =>
          device.publicKey === own ? (
            <Row key={device.id} title={device.name} detail="This device" />
          ) : (
            <Row
              key={device.id}
              title={device.name}
              detail={device.role === 'phone' ? 'Another wallet' : duties[device.duty]}
              end={presence(device)}
              to={`devices/${device.id}`}
            />
          ),
        )}
      </Card>
      <Button onClick={() => go('pair')}>Pair a desktop</Button>
      <Button kind="plain" onClick={() => go('send')}>
        Move to a new phone
      </Button>
    </Screen>
  )
}
