import type { ReactNode } from 'react'
import { callRelay } from '../../../runtime/api/client.ts'
import { formatBytes } from '../../../runtime/terminal/sizes.ts'
import { Badge, Card, Facts, Notice, Row, Screen } from '../ui/controls.tsx'
import { useLoaded } from '../ui/hooks.ts'
import { ago, hostNameOf, spanOf } from '../ui/words.ts'
import { RelayNotice } from './standing.tsx'
import type { Props, View } from './use-view.ts'

const modes = {
  mobileOnly: 'Hosts your posts',
  enrolled: 'Serves them from your desktop',
  offline: 'Serves a copy: your desktop is offline',
}

function Health({ view: { identity, status, silence } }: { readonly view: View }): ReactNode {
  const about = useLoaded(
    callRelay({ address: identity.relay }, (client) => client.open.describeRelay()),
  ).value
  if (!status) return null
  const {
    storage: { usedBytes, capBytes, warning },
    crawl: { crawlers, subscribers, lastAcceptedAt },
    phase,
  } = status
  const federation =
    crawlers + subscribers === 0
      ? 'No network is listening'
      : `${subscribers} listening${lastAcceptedAt ? `, last crawl ${ago(lastAcceptedAt)}` : ''}`
  return (
    <Card>
      <Facts
        rows={[
          [
            'Status',
            <Badge key="status" tone={silence ? 'bad' : 'good'}>
              {silence ? 'Not answering' : 'Running'}
            </Badge>,
          ],
          ['Up for', about && !silence && spanOf(Date.now() - Date.parse(about.startedAt))],
          ['Mode', modes[phase]],
          ['Federation', federation],
          ['Storage', `${formatBytes(usedBytes)} of ${formatBytes(capBytes)}`],
        ]}
      />
      <progress aria-label="Storage used" value={usedBytes} max={capBytes} />
      {warning && (
        <Notice tone="warn">
          Over {warning}% full. Delete something, or ask the operator for more room.
        </Notice>
      )}
    </Card>
  )
}

export function Relay({ view }: Props): ReactNode {
  const { identity, status, portrait } = view
  const [isRelay, signed, desktopSigns] = [
    identity.kind === 'holdfast',
    Boolean(portrait?.signingKey),
    status?.signer === 'desktop',
  ]
  const locked = !portrait?.keys.some(({ holder }) => holder === 'host')
  return (
    <Screen title="Relay" lead={hostNameOf(identity.endpoint)}>
      <RelayNotice view={view} />
      {isRelay && <Health view={view} />}
      <Card title="Sovereignty">
        <Row title="Move to another host" detail="Works even if this one is gone" to="move" />
        {isRelay && !desktopSigns && (
          <Row
            title="Rotate the signing key"
            detail="New keys for the relay, with no downtime"
            to="keys/rotate"
          />
        )}
        {isRelay && signed && (
          <Row
            title={locked ? 'Unlock my identity' : 'Lock my identity'}
            detail={
              locked ? 'Let the relay change your handle again' : 'Only this wallet will be able to change it'
            }
            to={locked ? 'keys/unlock' : 'keys/lock'}
          />
        )}
        {desktopSigns && (
          <Row title="Let the relay sign" detail="Works while your desktop is away" to="keys/relaySigner" />
        )}
        {isRelay && !desktopSigns && (
          <Row
            title="Let my desktop sign"
            detail={
              status?.phase === 'enrolled'
                ? 'Advanced: the relay then cannot post as you'
                : 'Advanced. It needs a desktop that holds your posts'
            }
            to="keys/desktopSigner"
          />
        )}
        {signed && (
          <Row
            title="Revoke the signing key"
            detail="Stops all posting at once, if your host was broken into"
            to="keys/revoke"
            danger
          />
        )}
      </Card>
    </Screen>
  )
}
