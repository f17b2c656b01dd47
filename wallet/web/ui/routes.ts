// The route is the address's fragment, which any static host serves and no server sees.
import type { Effect } from 'effect'
import { useSyncExternalStore } from 'react'
import type { Problem } from '../../../runtime/problem.ts'
import { walletStore } from '../platform/storage.ts'

const inAddress = (): string => location.hash.replace(/^#\/?/, '')

let route = inAddress()
const listeners = new Set<() => void>()

function show(next: string): void {
  route = next
  for (const listener of listeners) listener()
}

addEventListener('hashchange', () => show(inAddress()))

export function go(next: string): void {
  history.pushState(null, '', `#/${next}`)
  show(next)
}

const subscribe = (listener: () => void): (() => void) => {
  listeners.add(listener)
  return () => listeners.delete(listener)
}

export const useRoute = (): string => useSyncExternalStore(subscribe, () => route)

/** The route of a ceremony that has begun and not ended. The app opens there. */
export const unfinishedFlow: Effect.Effect<string | undefined, Problem> = walletStore.read('web/flow')

export function noteFlow(underWay: boolean): Effect.Effect<void, Problem> {
  // The screen stays, but a reload must not start the ceremony again.
  history.replaceState(null, '', `#/${underWay ? route : ''}`)
  return walletStore.write('web/flow', underWay ? route : undefined)
}
