import { expect } from 'bun:test'
import { target } from './target.ts'

/** Any request to the target. `body` is parsed if it is JSON; `bytes` is always there. */
export async function request(path, init = {}) {
  const response = await fetch(new URL(path, (await target()).pds), init)
  const bytes = new Uint8Array(await response.arrayBuffer())
  const isJson = response.headers.get('content-type')?.startsWith('application/json') && bytes.length > 0
  const body = isJson ? JSON.parse(new TextDecoder().decode(bytes)) : undefined
  return { status: response.status, headers: response.headers, body, bytes }
}

/** A name of two parts, like `repo.getRecord`, is one of `com.atproto`. */
export function xrpcPath(method, params = {}) {
  const nsid = method.split('.').length === 2 ? `com.atproto.${method}` : method
  const pairs = Object.entries(params).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => (value === undefined ? [] : [[name, String(value)]])),
  )
  return `/xrpc/${nsid}${pairs.length > 0 ? `?${new URLSearchParams(pairs)}` : ''}`
}

const bearer = (token) => (token ? { authorization: `Bearer ${token}` } : {})

export const query = (method, params = {}, { token, headers } = {}) =>
  request(xrpcPath(method, params), { headers: { ...bearer(token), ...headers } })

/** Text and bytes are sent as they are, anything else as JSON. */
export function procedure(method, input, { token, headers } = {}) {
  const isRaw = typeof input === 'string' || input instanceof Uint8Array
  const type = input === undefined ? {} : { 'content-type': 'application/json' }
  return request(xrpcPath(method), {
    method: 'POST',
    headers: { ...type, ...bearer(token), ...headers },
    body: isRaw ? input : JSON.stringify(input),
  })
}

/** The body of a call that must succeed: JSON if it is that, else bytes. */
export async function ok(call) {
  const { status, body, bytes } = await call
  if (status !== 200) throw new Error(`Expected 200, got ${status}: ${new TextDecoder().decode(bytes)}`)
  return body ?? bytes
}

/** A call's status and error name, like `400 InvalidSwap`, or just `200`. */
export async function outcome(call) {
  const { status, body } = await call
  return body?.error ? `${status} ${body.error}` : String(status)
}

/** Expects an outcome and, where one is given, that the message names the field at fault. */
export async function expectOutcome(call, expected, field?) {
  const response = await call
  expect(await outcome(response), response.body?.message).toBe(expected)
  if (field) expect(response.body.message).toContain(field)
}

/** Follows cursors to the end. A last page may carry a cursor, as long as the next one is empty. */
export async function pages(method, params, field) {
  const found = []
  let cursor: string | undefined
  while (found.length < 1000) {
    const page = await ok(query(method, { ...params, cursor }))
    if (page[field].length > 0) found.push(page[field])
    if (!page.cursor || page[field].length === 0) return found
    cursor = page.cursor
  }
  throw new Error(`${method} never stops paging`)
}
