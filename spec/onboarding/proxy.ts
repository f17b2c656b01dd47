/**
 * Stands in front of a server on loopback. `intercept` is given each request as "METHOD /path", with a
 * function that passes it on, and may answer in the server's place.
 */
export function proxyTo(target: string) {
  const proxy = {
    url: '',
    intercept: (_name: string, forward: () => Promise<Response>) => forward(),
    /** Intercepts only the next request that `matches`. */
    once(matches: string | RegExp, act: (forward: () => Promise<Response>) => Promise<Response>) {
      let done = false
      proxy.intercept = (name, forward) => {
        if (done || !(typeof matches === 'string' ? name === matches : matches.test(name))) return forward()
        done = true
        return act(forward)
      }
    },
    [Symbol.dispose]: () => void server.stop(true),
  }
  const server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    async fetch(request) {
      const { pathname, search } = new URL(request.url)
      const body = request.method === 'GET' ? undefined : await request.bytes()
      const headers = [...request.headers].filter(([name]) => /^(authorization|content-type)$/.test(name))
      const forward = async () => {
        const init = { method: request.method, headers, body, keepalive: false }
        const answer = await fetch(target + pathname + search, init)
        const type = answer.headers.get('content-type') ?? 'text/plain'
        return new Response(await answer.bytes(), {
          status: answer.status,
          headers: { 'content-type': type },
        })
      }
      return proxy.intercept(`${request.method} ${pathname}`, forward).catch(badGateway)
    },
  })
  proxy.url = `http://127.0.0.1:${server.port}`
  return proxy
}

export const badGateway = () => new Response('Bad gateway', { status: 502 })

export const dropRequest = async () => badGateway()

export const loseAnswer = (forward) => forward().then(badGateway)

/** What onboarding asks of the relay, in order. */
export const relayRequests = [
  'GET /v1/relay',
  'POST /v1/accounts/check',
  'POST /v1/accounts',
  'POST /v1/relay/keys',
  'POST /v1/dids',
  'GET /xrpc/com.atproto.identity.resolveHandle',
  'GET /xrpc/com.atproto.sync.getLatestCommit',
  'POST /v1/keys/shares',
  'POST /v1/relay/crawl',
]
