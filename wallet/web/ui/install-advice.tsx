import { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { Button } from './controls.tsx'
import { useLoaded } from './hooks.ts'

let offer: (Event & { prompt(): Promise<unknown> }) | undefined
addEventListener('beforeinstallprompt', (event) => {
  offer = event as typeof offer
})

const isSafe = Effect.promise(
  async () =>
    matchMedia('(display-mode: standalone)').matches || ((await navigator.storage?.persisted?.()) ?? false),
)

/** A browser may clear a site's storage, and the key with it, unless it has promised not to or the app is installed. */
export function InstallAdvice(): ReactNode {
  const [{ value: safe = true }, [offered, setOffered]] = [useLoaded(isSafe), useState(false)]
  if (safe) return null
  return (
    <details className="notice warn">
      <summary>Install this app, or your browser may erase its key</summary>
      <p>
        In the browser's menu or share sheet, choose "Install" or "Add to Home Screen". On an iPhone the
        installed app starts empty, so do that first, or move the wallet to it afterwards.
      </p>
      {offer && !offered && (
        <Button kind="plain" onClick={() => offer?.prompt().finally(() => setOffered(true))}>
          Install
        </Button>
      )}
    </details>
  )
}
