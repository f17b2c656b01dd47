import { Effect, Exit, Scope } from 'effect'
import { openBridge } from '../../relay/inspector/bridge.ts'
import { eventually } from '../support/processes.ts'

/** A bridge in this process, for `await using`. */
export async function bridgeInProcess(walletPort: number, viewer?: string) {
  const scope = Scope.makeUnsafe()
  const bridge = await Effect.runPromise(Scope.provide(openBridge(0, walletPort, viewer), scope))
  return { ...bridge, [Symbol.asyncDispose]: () => Effect.runPromise(Scope.close(scope, Exit.void)) }
}

export const deviceIs = (state: string, id = 'one') => ({
  machine: 'device',
  id,
  event: { type: 'device.seen', at: 1 },
  states: [state],
  context: { role: 'phone', lastSeenAt: 1 },
})

/** As the web wallet does. */
export const post = (bridge: string, transitions, headers = {}) =>
  fetch(`${bridge}/transitions?from=wallet`, {
    method: 'POST',
    headers: { 'content-type': 'text/plain', ...headers },
    body: JSON.stringify(transitions),
  })

/** Reads all that the bridge's page would pass to the viewer. For `using`. */
export async function viewerOf(bridge: string) {
  const stop = new AbortController()
  const { body } = await fetch(`${bridge}/events`, { signal: stop.signal })
  const messages = []
  async function read() {
    let rest = ''
    for await (const text of body.pipeThrough(new TextDecoderStream())) {
      const events = (rest + text).split('\n\n')
      rest = events.pop()
      for (const event of events) if (event.startsWith('data: ')) messages.push(JSON.parse(event.slice(6)))
    }
  }
  read().catch(() => {})
  return {
    messages,
    /** Waits for an actor, named by the start of its session, to be shown in a state. */
    shows: (session: string, state: string) =>
      eventually(
        () =>
          messages.some(
            ({ type, sessionId, snapshot }) =>
              type === '@xstate.snapshot' &&
              sessionId.startsWith(session) &&
              JSON.stringify(snapshot.value).includes(`"${state}"`),
          ),
        `${session} to be ${state}`,
      ),
    [Symbol.dispose]: () => stop.abort(),
  }
}
