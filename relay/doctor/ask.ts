import { Predicate } from 'effect'
import { readBounded } from '../../runtime/bounded-body.ts'
import { messageOf } from '../../runtime/problem.ts'

export interface Answer {
  readonly status: number
  readonly headers: Headers
  readonly text: string
  /** Empty unless the body is a JSON object. */
  readonly json: Readonly<Record<string, unknown>>
}

export const codeOf = (error: unknown): string =>
  Predicate.hasProperty(error, 'code') ? String(error.code) : ''

export function reasonOf(error: unknown): string {
  if (error instanceof Error && error.name === 'TimeoutError') return 'it did not answer in time'
  if (/^(ECONNREFUSED|ConnectionRefused)$/.test(codeOf(error))) return 'it took no connection'
  return messageOf(error).replace(/\.$/, '').slice(0, 200)
}

function objectIn(text: string): Answer['json'] {
  try {
    return Object(JSON.parse(text))
  } catch {
    return {}
  }
}

/** One bounded GET. In place of an answer, it gives the reason why there was none. */
export async function ask(
  url: string,
  patience: number,
  init: BunFetchRequestInit = {},
): Promise<Answer | string> {
  try {
    const signal = AbortSignal.timeout(patience)
    const response = await fetch(url, { redirect: 'manual', keepalive: false, signal, ...init })
    const text = new TextDecoder().decode(await readBounded(response.body, 100_000))
    return { status: response.status, headers: response.headers, text, json: objectIn(text) }
  } catch (error) {
    return reasonOf(error)
  }
}
