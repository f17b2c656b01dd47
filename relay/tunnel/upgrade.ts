import type { Effect } from 'effect'
import type { Problem } from '../../runtime/problem.ts'
import { Pipe } from '../../runtime/tunnel/pipe.ts'
import type { HttpServer } from '../http/listener.ts'
import { upgrade } from '../http/websocket.ts'

/** Makes a request a WebSocket, and hands it to `serve`. */
export function upgradeToPipe(
  request: Request,
  server: HttpServer,
  serve: (pipe: Pipe) => void,
): Effect.Effect<undefined, Problem> {
  let pipe: Pipe | undefined
  return upgrade(request, server, {
    open(socket) {
      pipe = new Pipe('websocket', {
        write: (frame) => void socket.sendBinary(frame),
        unsent: () => socket.getBufferedAmount(),
        end: () => socket.close(),
      })
      serve(pipe)
    },
    message: (frame) => (typeof frame === 'string' ? pipe?.close('text arrived') : pipe?.arrived(frame)),
    drain() {},
    close: () => pipe?.close('the connection closed'),
  })
}
