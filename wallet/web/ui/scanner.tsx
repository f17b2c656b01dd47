import { Effect } from 'effect'
import { type ReactNode, useRef } from 'react'
import { invalid } from '../../../runtime/problem.ts'
import { Failure } from './controls.tsx'
import { useRunning } from './hooks.ts'

const LOOK_EVERY = 150

/** Shows the camera until it sees a pairing code. */
export function Scanner({ onCode }: { onCode(text: string): void }): ReactNode {
  const video = useRef<HTMLVideoElement>(null)
  const scan = Effect.gen(function* () {
    const stream = yield* Effect.acquireRelease(
      Effect.tryPromise({
        try: () =>
          navigator.mediaDevices.getUserMedia({
            video: { facingMode: 'environment', width: { ideal: 1280 } },
          }),
        catch: () => invalid('The camera cannot be used. Allow it for this app, or paste the code below.'),
      }),
      (open) => Effect.sync(() => open.getTracks().map((track) => track.stop())),
    )
    const [{ decodeQR }, element] = [
      yield* Effect.promise(() => import('qr/decode.js')),
      video.current as HTMLVideoElement,
    ]
    element.srcObject = stream
    const look = Effect.try(() => {
      const context = new OffscreenCanvas(element.videoWidth, element.videoHeight).getContext(
        '2d',
      ) as OffscreenCanvasRenderingContext2D
      context.drawImage(element, 0, 0)
      return decodeQR(context.getImageData(0, 0, element.videoWidth, element.videoHeight))
    })
    onCode(yield* Effect.eventually(Effect.delay(look, LOOK_EVERY)))
  })
  const problem = useRunning(() => Effect.scoped(scan))
  return problem ? (
    <Failure problem={problem} />
  ) : (
    <video ref={video} className="camera" aria-label="The camera's view" autoPlay muted playsInline />
  )
}
