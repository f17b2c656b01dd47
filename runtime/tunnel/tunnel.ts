import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { numberToBytesBE } from '@noble/curves/utils.js'
import { Effect, type Scope } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import type { Signer } from '../keys/signer.ts'
import type { Problem } from '../problem.ts'
import { greetDesktop, greetRelay, type SessionKeys } from './handshake.ts'
import { decodeMessage, encodeMessage, type Message } from './messages.ts'
import { type Pipe, type Transport, tunnelDown } from './pipe.ts'

export const HEARTBEAT = SECOND
/** Beats are counted, not timed, so that a pause of our own process is not taken for the peer's. */
export const MISSED_BEATS = 4

const DAMAGED = 'a message was damaged or forged'

/** Authenticated messages between a relay and a desktop, whatever carries them. */
export interface Tunnel {
  readonly transport: Transport
  /** Never waits and never fails: what cannot be sent shows as a failure of `receive`. */
  send(message: Message): void
  readonly receive: Effect.Effect<Message, Problem>
  close(why: string): void
}

const sealedTunnel = Effect.fnUntraced(function* (
  pipe: Pipe,
  keys: SessionKeys,
): Effect.fn.Return<Tunnel, never, Scope.Scope> {
  let [sent, received, heard, silentBeats] = [0, 0, 0, 0]
  const put = (bytes: Uint8Array): void =>
    pipe.send(chacha20poly1305(keys.sending, numberToBytesBE(sent++, 12)).encrypt(bytes))

  const open = (frame: Uint8Array): Message | undefined => {
    const bytes = chacha20poly1305(keys.receiving, numberToBytesBE(received++, 12)).decrypt(frame)
    return bytes.length === 0 ? undefined : decodeMessage(bytes)
  }
  // Frames may be waiting behind a bad one. To hand them on would be to skip a message.
  let damage: Problem | undefined
  const spoil = (): Problem => {
    pipe.close(DAMAGED)
    damage = tunnelDown(DAMAGED)
    return damage
  }
  const receive: Tunnel['receive'] = Effect.suspend(() => damage ?? pipe.receive).pipe(
    Effect.flatMap((frame) => Effect.try({ try: () => open(frame), catch: spoil })),
    Effect.flatMap((message) => (message ? Effect.succeed(message) : receive)),
  )

  // Neither transport notices a peer that has frozen, or whose network has gone, for a long time.
  const beat = Effect.sync(() => {
    silentBeats = pipe.arrivals === heard ? silentBeats + 1 : 0
    heard = pipe.arrivals
    if (silentBeats >= MISSED_BEATS) pipe.close('the other end went silent')
    else put(new Uint8Array())
  })
  yield* Effect.forkScoped(Effect.forever(Effect.delay(beat, HEARTBEAT)))
  return {
    transport: pipe.transport,
    send: (message) => put(encodeMessage(message)),
    receive,
    close: (why) => pipe.close(why),
  }
})

const closingWithScope = (pipe: Pipe): Effect.Effect<void, never, Scope.Scope> =>
  Effect.addFinalizer(() => Effect.sync(() => pipe.close('it was closed')))

/** The desktop's end. */
export const openTunnel = (
  pipe: Pipe,
  device: Signer,
  relayKey: string,
): Effect.Effect<Tunnel, Problem, Scope.Scope> =>
  closingWithScope(pipe).pipe(
    Effect.andThen(greetRelay(pipe, device, relayKey)),
    Effect.flatMap((keys) => sealedTunnel(pipe, keys)),
  )

/** The relay's end. */
export const acceptTunnel = (
  pipe: Pipe,
  relay: Signer,
): Effect.Effect<{ tunnel: Tunnel; deviceKey: string }, Problem, Scope.Scope> =>
  closingWithScope(pipe).pipe(
    Effect.andThen(greetDesktop(pipe, relay)),
    Effect.flatMap(({ deviceKey, keys }) =>
      Effect.map(sealedTunnel(pipe, keys), (tunnel) => ({ tunnel, deviceKey })),
    ),
  )
