import { Effect, Layer } from 'effect'
import { ProxyLimits } from '../../relay/proxy/limits.ts'
import { serve } from '../net/servers.ts'
import { createAccount, ok } from '../relay/client.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'

export const appViewDid = 'did:web:appview.test'

/** A relay with one account, whose AppView does on the wire whatever `answerWith` was last told. */
export async function proxyingRelay({ limits = {}, settings = {} } = {}) {
  let handler = (_, response) => response.end()
  const upstream = await serve((request, response) =>
    handler(
      request.on('error', () => {}),
      response,
    ),
  )
  const directory = await directoryInProcess()
  const relay = await relayInProcess(directory.url, {
    settings: { appView: { url: upstream.url, did: appViewDid }, ...settings },
    layer: Layer.succeed(ProxyLimits, { ...Effect.runSync(ProxyLimits), ...limits }),
  })
  const { did, accessJwt } = await ok(createAccount(relay.url, 'alice'))
  const call = (path, init = {}) =>
    fetch(`${relay.url}/xrpc/${path}`, {
      ...init,
      headers: { authorization: `Bearer ${accessJwt}`, ...init.headers },
    })
  const send = (path, input, headers = {}) =>
    call(path, {
      method: 'POST',
      body: JSON.stringify(input),
      headers: { 'content-type': 'application/json', ...headers },
    })
  return {
    ...relay,
    did,
    upstream,
    call,
    send,
    answerWith(next) {
      handler = next
    },
    async write(collection, record, fields = {}) {
      const response = await send('com.atproto.repo.putRecord', { repo: did, collection, record, ...fields })
      return ok({ status: response.status, body: await response.json() })
    },
    async [Symbol.asyncDispose]() {
      upstream[Symbol.dispose]()
      await relay.stop()
      await directory.stop()
    },
  }
}

export const json = (response, body, headers = {}, status = 200) =>
  response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body))

/** The status, name and message of an error, or just `200`. */
export async function told(call) {
  const response = await call
  const text = await response.text()
  if (response.ok) return String(response.status)
  const { error, message } = JSON.parse(text)
  return `${response.status} ${error}: ${message}`
}

export type ProxyingRelay = Awaited<ReturnType<typeof proxyingRelay>>
