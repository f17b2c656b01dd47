import { createRoot } from 'react-dom/client'
import { HOUR } from '../../machines/durations.ts'
import { App } from './app.tsx'
import { loadConfig } from './platform/config.ts'

type Syncing = ServiceWorkerRegistration & {
  periodicSync?: { register(tag: string, options: { minInterval: number }): Promise<void> }
}

/** Only an installed app is given periodic sync, and only by some browsers. */
async function keepOffline(): Promise<void> {
  await navigator.serviceWorker.register('sw.js', { type: 'module' })
  const registration: Syncing = await navigator.serviceWorker.ready
  await registration.periodicSync?.register('backup', { minInterval: 6 * HOUR })
}

const root = document.getElementById('app') as HTMLElement
// A page's own policy cannot forbid framing, so a framed wallet shows nothing to click.
if (window.top !== window) root.textContent = 'Open the wallet in a window of its own.'
else if (!window.isSecureContext) root.textContent = 'The wallet needs https, or localhost.'
else {
  loadConfig().then(() => createRoot(root).render(<App />))
  addEventListener('load', () => keepOffline().catch(() => {}))
}
