import { Effect } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import type { Problem } from '../problem.ts'
import { Pipe, tunnelDown } from './pipe.ts'

export const TUNNEL_PATH = '/v1/tunnel'
const PATIENCE = 2.5 * SECOND

export const dialWebSocket = (relay: string): Effect.Effect<Pipe, Problem> =>
  Effect.callback<Pipe, Problem>((resume) => {
    const socket = new WebSocket(relay.replace(/^http/, 'ws') + TUNNEL_PATH)
    socket.binaryType = 'arraybuffer'
    const pipe = new Pipe('websocket', {
      write: (frame) => socket.send(frame as Uint8Array<ArrayBuffer>),
      unsent: () => socket.bufferedAmount,
      end: () => socket.close(),
    })
    socket.onopen = () => resume(Effect.succeed(pipe))
    socket.onmessage = ({ data }) =>
      data instanceof ArrayBuffer ? pipe.arrived(new Uint8Array(data)) : pipe.close('text arrived')
    socket.onclose = () => {
      pipe.close('the connection closed')
      resume(tunnelDown(`${relay} cannot be reached`))
    }
    return Effect.sync(() => pipe.close('it was closed'))
  }).pipe(
    Effect.timeoutOrElse({ duration: PATIENCE, orElse: () => tunnelDown(`${relay} did not answer in time`) }),
  )
