/**
 * A service's answer, ready to be served. If its body fails, so does the client's connection. The reason is
 * dropped, since Bun would print it with a stack, and any caller's service could fill the log that way.
 */
export function streamed({ body, status, headers }: Response): Response {
  if (!body) return new Response(null, { status, headers })
  const reader = body.getReader()
  const quiet = new ReadableStream<Uint8Array>({
    pull: (controller) =>
      reader.read().then(
        ({ done, value }) => (done ? controller.close() : controller.enqueue(value)),
        () => controller.error(),
      ),
    cancel: () => reader.cancel().catch(() => {}),
  })
  return new Response(quiet, { status, headers })
}
