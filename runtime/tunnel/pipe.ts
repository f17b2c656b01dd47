import { Cause, Effect, Queue } from 'effect'
import { type Problem, unavailable } from '../problem.ts'
import { LONGEST_MESSAGE } from './messages.ts'

export type Transport = 'iroh' | 'websocket'

/** With room for the seal. */
export const LONGEST_FRAME = LONGEST_MESSAGE + 16
const MOST_WAITING = { frames: 1024, bytes: 4 * LONGEST_FRAME }
/** Below the 16 MiB past which Bun's server drops frames without a word. */
const MOST_UNSENT = 3 * LONGEST_FRAME

export const tunnelDown = (why: string): Problem => unavailable(`The tunnel is down: ${why}.`, 'TunnelDown')

interface Wire {
  write(frame: Uint8Array): void
  /** The bytes that were written and have not left. */
  unsent(): number
  /** Ends the connection, after what was written. */
  end(): void
}

/** Whole frames in order, both ways. This is all that a transport provides: it is trusted for nothing. */
export class Pipe {
  readonly transport: Transport
  readonly #wire: Wire
  readonly #inbox = Effect.runSync(Queue.unbounded<Uint8Array, Problem>())
  /** Counts the frames that have arrived. */
  arrivals = 0
  #waitingBytes = 0
  #open = true

  constructor(transport: Transport, wire: Wire) {
    this.transport = transport
    this.#wire = wire
  }

  /** The next frame. It fails once the pipe has closed and all that arrived has been taken. */
  readonly receive: Effect.Effect<Uint8Array, Problem> = Effect.map(Queue.take(this.#inbox), (frame) => {
    this.#waitingBytes -= frame.length
    return frame
  })

  send(frame: Uint8Array): void {
    if (frame.length > LONGEST_FRAME) this.close('a message was too large to send')
    if (this.#open && this.#wire.unsent() + frame.length > MOST_UNSENT)
      this.close('the other end does not take what is sent')
    if (this.#open) this.#wire.write(frame)
  }

  /** For the transport to call. */
  arrived(frame: Uint8Array): void {
    this.arrivals++
    this.#waitingBytes += frame.length
    const flooded =
      this.#waitingBytes > MOST_WAITING.bytes || Queue.sizeUnsafe(this.#inbox) >= MOST_WAITING.frames
    if (frame.length > LONGEST_FRAME || flooded) this.close('the other end sent too much')
    if (this.#open) Queue.offerUnsafe(this.#inbox, frame)
  }

  close(why: string): void {
    if (!this.#open) return
    this.#open = false
    Queue.failCauseUnsafe(this.#inbox, Cause.fail(tunnelDown(why)))
    this.#wire.end()
  }
}
