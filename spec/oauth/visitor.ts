const API = '/@atproto/oauth-provider/~api'

export async function answerOf(response: Response) {
  const text = await response.text()
  const isJson = response.headers.get('content-type')?.includes('json') && text !== ''
  return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text }
}

/** `issuer` is the server's public URL, and `address` is where it listens, if a proxy stands between. */
export type Server = { issuer: string; address?: string }

export const dial = ({ issuer, address = issuer }: Server, path: string, init = {}) =>
  // A relay may be restarted on its port, which would leave a kept connection dead.
  fetch(address + path, { keepalive: false, redirect: 'manual', ...init }).then(answerOf)

/** Stands in for a browser on the sign-in pages: it keeps cookies, and calls what their scripts call. */
export function visitor(server: Server, usualHeaders = {}) {
  const cookies = new Map()
  let page = '/account'

  async function send(path, headers, init = {}) {
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ')
    const answer = await dial(server, path, { ...init, headers: { cookie, ...usualHeaders, ...headers } })
    for (const line of answer.headers.getSetCookie()) cookies.set(...line.split(';')[0].split('='))
    return answer
  }

  function open(path) {
    page = path
    return send(path, {
      'sec-fetch-mode': 'navigate',
      'sec-fetch-dest': 'document',
      'sec-fetch-site': 'none',
    })
  }

  async function call(endpoint, input?, headers = {}) {
    if (cookies.size === 0) await open(page)
    const asScript = {
      'sec-fetch-mode': 'same-origin',
      'sec-fetch-site': 'same-origin',
      origin: server.issuer,
      referer: server.issuer + page,
      'x-csrf-token': cookies.get('csrf-token'),
      'content-type': 'application/json',
    }
    const init = input && { method: 'POST', body: JSON.stringify(input) }
    return send(`${API}/${endpoint}`, { ...asScript, ...headers }, init)
  }

  return {
    cookies,
    open,
    call,
    signIn: (username, password, more = {}) =>
      call('sign-in', { locale: 'en', username, password, remember: true, ...more }),
    /** Allows the request whose page is open, and gives what goes back to the app. */
    async consent(did, { scope, ephemeralToken } = {}) {
      const headers = ephemeralToken ? { authorization: `Bearer ${ephemeralToken}` } : {}
      const { body } = await call('consent', { did, scope }, headers)
      return body.url ? Object.fromEntries(new URL(body.url).searchParams) : body
    },
  }
}

/** A visitor that the pages remember. A sign-in is slow on purpose, so many grants share one. */
export async function signedInVisitor(server: Server, did: string, password: string) {
  const browser = visitor(server)
  const { status, body } = await browser.signIn(did, password)
  if (status !== 200) throw new Error(`Could not sign in: ${JSON.stringify(body)}`)
  return { ...browser, did, server }
}
