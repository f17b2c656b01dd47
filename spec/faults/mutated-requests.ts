import { expect } from 'bun:test'
import fc from 'fast-check'
import { mutatedBytes, mutatedText, mutatedValue, seeded } from './mutations.ts'

export interface Sample {
  readonly method: string
  readonly path: string
  readonly query?: object
  readonly body?: object
  /** Gives the `Authorization` header for the request as it is sent. */
  readonly authorize: (sent: { method: string; path: string; body: Uint8Array }) => string | Promise<string>
}

const textOf = (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value))

const searchOf = (query) =>
  new URLSearchParams(
    Object.entries(query ?? {}).flatMap(([name, value]) => [value].flat().map((one) => [name, textOf(one)])),
  )

function changesTo({ path, query, body }: Sample) {
  const last = path.lastIndexOf('/') + 1
  const weighing = (weight: number, name: string, values) => ({
    weight,
    arbitrary: fc.record({ [name]: values }, { noNullPrototype: true }),
  })
  return fc.oneof(
    weighing(
      1,
      'path',
      mutatedText(path.slice(last)).map((end) => path.slice(0, last) + end),
    ),
    weighing(1, 'credential', fc.nat()),
    ...(query ? [weighing(8, 'query', mutatedValue(query))] : []),
    ...(body
      ? [
          weighing(10, 'body', mutatedValue(body)),
          weighing(1, 'bytes', mutatedBytes(Buffer.from(JSON.stringify(body)))),
        ]
      : []),
  )
}

const withOneChanged = (text: string, at: number) =>
  [...text].with(at % text.length, ' .A_%'[Math.floor(at / text.length) % 5]).join('')

async function send(relay: string, { method, path, query, body, authorize, bytes, credential }) {
  const url = new URL(`${relay}${path}${query ? `?${searchOf(query)}` : ''}`)
  const payload = bytes ?? Buffer.from(JSON.stringify(body) ?? '')
  const header = await authorize({ method, path: url.pathname + url.search, body: payload })
  const authorization = credential === undefined || !header ? header : withOneChanged(header, credential)
  const response = await fetch(url, {
    method,
    body: payload.length > 0 ? payload : undefined,
    headers: { 'content-type': 'application/json', ...(authorization && { authorization }) },
    signal: AbortSignal.timeout(20_000),
  })
  return { status: response.status, text: await response.text() }
}

/** Sends mutations of a request. Each must be answered, and none with 500. Gives the statuses that were seen. */
export async function expectAnswered(relay, sample: Sample, runs: number): Promise<number[]> {
  const statuses = []
  const property = fc.asyncProperty(changesTo(sample), async (change) => {
    const { status, text } = await send(relay.url, { ...sample, ...change })
    statuses.push(status)
    expect(status, `${sample.method} ${sample.path}: ${text} ${relay.logs().at(-1)}`).not.toBe(500)
    expect(text).not.toContain('StorageFailure')
  })
  await fc.assert(property, { ...seeded(runs), examples: [[{}]] })
  return statuses
}
