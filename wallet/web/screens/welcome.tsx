import type { ReactNode } from 'react'
import { readNote } from '../../../actors/wallet/notes.ts'
import { Button, Card, Notice, Row, Screen } from '../ui/controls.tsx'
import { useLoaded } from '../ui/hooks.ts'
import { InstallAdvice } from '../ui/install-advice.tsx'
import { go } from '../ui/routes.ts'

export function Welcome(): ReactNode {
  const holdsShare = Boolean(useLoaded(readNote('heldShares')).value?.length)
  return (
    <Screen
      title="An identity that nobody can hold you in"
      lead="Holdfast keeps the key to your Bluesky identity on this device. Your host serves your posts, and you can always leave."
      mark="key"
    >
      {holdsShare && <Notice tone="good">This device holds share 3 of a wallet.</Notice>}
      <Button onClick={() => go('create')}>Create an identity</Button>
      <Card>
        <Row title="Bring my account" detail="From Bluesky or any other host" to="bring" />
        <Row title="Recover" detail="I lost my phone" to="recover" />
        <Row title="Receive from my old phone" detail="Move the wallet here, or hold a share" to="receive" />
      </Card>
      <InstallAdvice />
    </Screen>
  )
}
