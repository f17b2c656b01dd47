import { Cause, Effect, Queue } from 'effect'
import { decodeMessage, encodeMessage } from '../../runtime/tunnel/messages.ts'
import { tunnelDown } from '../../runtime/tunnel/pipe.ts'

/** Holds everything that is sent until the schedule delivers, repeats or loses it, in any order. */
export class Network {
  /** Each is `{ label, deliver, lose }`. One with no `lose` stands for a timeout, which is late but sure. */
  packets = []
  /** Sees each tunnel message as it is sent, and gives the one that travels. */
  tap = (message) => message
  #connections = new Set<(survivor: string) => void>()

  /** A crash or a cut. Each end finds out by itself, some time later. */
  sever() {
    for (const end of [...this.#connections]) end()
  }

  /** Two ends of a tunnel, for processes that can die. */
  tunnel(desktop, relay) {
    const ends = [desktop, relay].map((process) => ({ process, inbox: Effect.runSync(Queue.unbounded()) }))
    const shut = ({ process, inbox }) =>
      process.alive && Queue.failCauseUnsafe(inbox, Cause.fail(tunnelDown('it was cut')))
    let open = true
    const cut = () => {
      if (!open) return
      open = false
      this.#connections.delete(cut)
      for (const end of ends) this.packets.push({ label: 'silence', deliver: () => shut(end) })
    }
    this.#connections.add(cut)
    return ends.map((own, side) => ({
      transport: 'websocket',
      receive: Queue.take(own.inbox),
      send: (message) => {
        if (!open || !own.process.alive) return
        const [bytes, { process, inbox }] = [encodeMessage(this.tap(message)), ends[1 - side]]
        const deliver = () => process.alive && Queue.offerUnsafe(inbox, decodeMessage(bytes))
        this.packets.push({ label: message.type, deliver, lose() {} })
      },
      close() {
        shut(own)
        cut()
      },
    }))
  }

  /** A request and its answer, either of which can be lost. `serve` gives a promise of an Exit. */
  call(label: string, caller, serve) {
    return Effect.callback((resume) => {
      const answer = (exit) => {
        this.#connections.delete(broken)
        if (caller.alive) resume(exit)
      }
      const lose = () => answer(Effect.fail(tunnelDown('the request failed')))
      const broken = () => {
        this.#connections.delete(broken)
        this.packets.push({ label: 'silence', deliver: lose })
      }
      const reply = (exit) =>
        this.packets.push({ label: `${label} answer`, deliver: () => answer(exit), lose })
      this.#connections.add(broken)
      this.packets.push({ label, lose, deliver: () => serve()?.then(reply) ?? lose() })
    })
  }
}
