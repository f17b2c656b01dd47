// Keeps the app for when there is no network, shows alerts, and backs up where the browser wakes it to.
import { Effect } from 'effect'
import { backUpIfDue } from '../../actors/wallet/vigil.ts'
import type { PushAlert } from '../../runtime/api/push.ts'
import { unattended } from './platform/unattended.ts'

interface Extendable {
  waitUntil(work: Promise<unknown>): void
}

interface WorkerEvents {
  install: Extendable
  activate: Extendable
  periodicsync: Extendable
  fetch: { request: Request; respondWith(response: Promise<Response>): void }
  push: Extendable & { data: { text(): string } | null }
  notificationclick: Extendable & { notification: Notification }
}

declare const self: {
  readonly registration: ServiceWorkerRegistration
  readonly clients: { claim(): Promise<void>; openWindow(url: string): Promise<unknown> }
  addEventListener<Name extends keyof WorkerEvents>(
    name: Name,
    listener: (event: WorkerEvents[Name]) => void,
  ): void
}

/** The build puts these in front of this script, so that any change of a file is a new worker. */
declare const HOLDFAST_BUILD: { readonly version: string; readonly files: ReadonlyArray<string> }

const CACHE = `holdfast-${HOLDFAST_BUILD.version}`

const alerts: Readonly<Record<PushAlert['kind'], readonly [title: string, body: string]>> = {
  desktopOffline: ['Your desktop is offline', 'You cannot post until it is back, or you remove it.'],
  storageNearlyFull: ['Your storage is nearly full', 'Delete something, or ask your host for more room.'],
  escrowRequested: [
    'Somebody asked for your recovery share',
    'If that was not you, open the wallet and stop it.',
  ],
  identityChanged: ['Your identity was changed', 'Open the wallet now. You have 72 hours to undo it.'],
}

self.addEventListener('install', (event) =>
  event.waitUntil(
    caches
      .open(CACHE)
      .then((cache) =>
        cache.addAll(HOLDFAST_BUILD.files.map((file) => new Request(file, { cache: 'no-cache' }))),
      ),
  ),
)

self.addEventListener('activate', (event) => {
  const dropOld = async (): Promise<void> => {
    for (const name of await caches.keys())
      if (name.startsWith('holdfast-') && name !== CACHE) await caches.delete(name)
  }
  event.waitUntil(dropOld().then(() => self.clients.claim()))
})

async function answer(request: Request): Promise<Response> {
  const cache = await caches.open(CACHE)
  const kept = await cache.match(request.mode === 'navigate' ? './' : request, { ignoreSearch: true })
  return kept ?? fetch(request)
}

self.addEventListener('fetch', (event) => {
  const { method, url } = event.request
  const isOurs = ['', 'index.html', ...HOLDFAST_BUILD.files].includes(
    url.replace(/[?#].*/, '').replace(self.registration.scope, ''),
  )
  if (method === 'GET' && isOurs) event.respondWith(answer(event.request))
})

self.addEventListener('push', (event) => {
  const text = event.data?.text() ?? ''
  const [tag, [title, body]] = Object.entries(alerts).find(([kind]) => text.includes(`"${kind}"`)) ?? [
    'other',
    ['Holdfast', 'Open the wallet to see what is new.'],
  ]
  event.waitUntil(self.registration.showNotification(title, { body, tag, icon: 'icon-192.png' }))
})

self.addEventListener('notificationclick', (event) => {
  event.notification.close()
  event.waitUntil(self.clients.openWindow(self.registration.scope))
})

self.addEventListener('periodicsync', (event) =>
  event.waitUntil(Effect.runPromise(Effect.provide(backUpIfDue, unattended))),
)
