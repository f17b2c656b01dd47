import { type ComponentType, type ReactNode, useState } from 'react'
import { Failure, Icon, icons, Screen, Working } from '../ui/controls.tsx'
import { Alarm, alarmOf } from './alarm.tsx'
import { Devices } from './devices.tsx'
import { IdentityScreen } from './identity.tsx'
import { Recovery } from './recovery.tsx'
import { Relay } from './relay.tsx'
import { Settings } from './settings.tsx'
import { type Props, useView } from './use-view.ts'

const tabs: ReadonlyArray<
  readonly [route: string, label: string, icon: string, screen: ComponentType<Props>]
> = [
  ['identity', 'Identity', icons.identity, IdentityScreen],
  ['devices', 'Devices', icons.desktop, Devices],
  ['recovery', 'Recovery', icons.shield, Recovery],
  ['relay', 'Relay', icons.relay, Relay],
  ['settings', 'Settings', icons.settings, Settings],
]

export default function Home({ route }: { readonly route: string }): ReactNode {
  const [name, argument = ''] = route.split('/')
  const [current, , , Shown] = tabs.find(([tab]) => tab === name) ?? ['identity', '', '', IdentityScreen]
  const [{ view, problem, refresh }, [putOff, setPutOff]] = [
    useView(current === 'devices'),
    useState<string>(),
  ]
  if (problem)
    return (
      <Screen title="The wallet cannot open">
        <Failure problem={problem} />
      </Screen>
    )
  if (!view) return <Working label="Opening" />
  const alarm = alarmOf(view)
  if (alarm && alarm !== putOff) return <Alarm {...{ view, refresh }} onLater={() => setPutOff(alarm)} />
  return (
    <div className="home">
      {alarm && (
        <header>
          <button type="button" className="alarm-bar" onClick={() => setPutOff(undefined)}>
            An alert needs your answer
          </button>
        </header>
      )}
      <Shown key={route} {...{ view, argument, refresh }} />
      <nav aria-label="Wallet">
        {tabs.map(([tab, label, icon]) => (
          <a key={tab} href={`#/${tab}`} aria-current={tab === current ? 'page' : undefined}>
            <Icon path={icon} />
            {label}
          </a>
        ))}
      </nav>
    </div>
  )
}
