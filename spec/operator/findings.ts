import { expect } from 'bun:test'

/** `text` is looked for in the message and the fix together. Whatever is amiss must have a fix. */
export function expectFinding({ status, message, fix }, wanted: string, text = /./) {
  expect(status, message).toBe(wanted)
  expect(`${message} ${fix ?? ''}`).toMatch(text)
  expect(fix !== undefined).toBe(wanted === 'fail' || wanted === 'warn')
}

export function standIn(fetch, tls?) {
  const server = Bun.serve({ hostname: '127.0.0.1', port: 0, fetch, tls })
  return { url: server.url.origin, port: server.port, [Symbol.dispose]: () => void server.stop(true) }
}
