/** Takes OTLP traces as JSON, on loopback. */
export function collector() {
  const [spans, logins] = [[], new Set()]
  const server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    routes: {
      async '/v1/traces'(request) {
        logins.add(request.headers.get('authorization'))
        for (const { scopeSpans } of (await request.json()).resourceSpans)
          spans.push(...scopeSpans.flatMap((scope) => scope.spans))
        return Response.json({})
      },
    },
  })
  return { url: server.url.origin, spans, logins, [Symbol.dispose]: () => void server.stop(true) }
}
