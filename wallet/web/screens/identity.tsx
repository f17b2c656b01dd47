import type { ReactNode } from 'react'
import { Badge, Card, Details, Facts, Row, Screen } from '../ui/controls.tsx'
import { InstallAdvice } from '../ui/install-advice.tsx'
import { ago, dateOf, hostNameOf, shortKeys } from '../ui/words.ts'
import { Standing } from './standing.tsx'
import type { Props } from './use-view.ts'

const holders = {
  you: ['Your root key', 'On this device. It can overrule every key below it.'],
  host: ["Your host's key", 'It can change your identity, and you have 72 hours to undo that.'],
  other: ['Another key', "It is neither this wallet's nor your host's."],
} as const

const authors = { you: 'you', host: 'your host', other: 'another key' }

export function IdentityScreen({ view, refresh }: Props): ReactNode {
  const { identity, portrait, status, watch } = view
  const signer =
    portrait && !portrait.signingKey
      ? 'Nobody: revoked'
      : status?.signer === 'desktop'
        ? 'Your desktop'
        : 'Your host'
  const crawl = status && (status.crawl.lastAcceptedAt ? ago(status.crawl.lastAcceptedAt) : 'Not yet')
  const watched = watch && !watch.setback && watch.alerts.length === 0
  return (
    <Screen
      title={portrait?.handle ?? status?.handle ?? 'Your identity'}
      lead={watched ? <Badge tone="good">Verified, and nobody else has changed it</Badge> : undefined}
    >
      <Standing {...{ view, refresh }} />
      <InstallAdvice />
      <Card>
        <Facts
          rows={[
            ['DID', <code key="did">{identity.did}</code>],
            ['Host', hostNameOf(portrait?.endpoint ?? identity.endpoint)],
            ['Posts are signed by', signer],
            ['Last crawl', crawl],
          ]}
        />
      </Card>
      {portrait && (
        <>
          <Card title="Keys, in order of power">
            {portrait.keys.map(({ key, holder }, index) => (
              <Row key={key} title={`${index + 1}. ${holders[holder][0]}`} detail={holders[holder][1]} />
            ))}
            <Details summary="Show the keys">
              <Facts
                rows={[
                  ...portrait.keys.map(
                    ({ key }, index) => [`Key ${index + 1}`, <code key={key}>{key}</code>] as const,
                  ),
                  ['Signing', portrait.signingKey && <code>{portrait.signingKey}</code>],
                ]}
              />
            </Details>
          </Card>
          <Card title="History">
            {portrait.history.map(({ cid, at, by, changes }) => (
              <Row
                key={cid}
                title={`${dateOf(at)}, by ${authors[by]}`}
                detail={changes.map(shortKeys).join('\n')}
              />
            ))}
          </Card>
        </>
      )}
      <p className="hint">
        The wallet watches your identity only while it is open. A paired desktop watches all the time. Without
        one, you can lock your identity under Relay.
      </p>
    </Screen>
  )
}
