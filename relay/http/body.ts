import { pipeline, Readable, type Transform } from 'node:stream'
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib'
import type { JsonValue } from '@atproto/lex-json'
import { invalid, messageOf, Problem, tooLarge } from '../../runtime/problem.ts'
import { Pace } from './pace.ts'

const decoders = new Map<string, () => Transform>([
  ['gzip', createGunzip],
  ['x-gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
])

/** Bodies up to this size are read in one piece, which is faster, and which the slowest pace delivers in time. */
const SMALL = 16 * 1024

const overLimit = (limit: number): Problem =>
  tooLarge(`The request's body is over the limit of ${limit} bytes.`)

/** The bytes on the wire. They are counted too, since a compressed stream can go on for ever and unpack to nothing. */
async function* arriving(body: ReadableStream<Uint8Array>, limit: number): AsyncIterable<Uint8Array> {
  const [reader, pace] = [body.getReader(), new Pace()]
  try {
    for (let size = 0; ; ) {
      const { done, value } = await pace.wait(reader.read())
      if (done) return
      size += value.length
      if (size > limit) throw overLimit(limit)
      pace.earn(value.length)
      yield value
    }
  } finally {
    reader.cancel().catch(() => {})
  }
}

function decoded(request: Request, limit: number): AsyncIterable<Uint8Array> | Iterable<Uint8Array> {
  const encoding = request.headers.get('content-encoding')?.trim().toLowerCase() ?? 'identity'
  if (!request.body) return []
  if (encoding === 'identity') return arriving(request.body, limit)
  const decoder = decoders.get(encoding)
  if (!decoder) {
    throw new Problem({
      status: 415,
      code: 'UnsupportedMediaType',
      message: 'The Content-Encoding must be gzip, deflate or br.',
    })
  }
  return pipeline(Readable.from(arriving(request.body, limit), { objectMode: false }), decoder(), () => {})
}

/** A request's body, decompressed as it is read. It throws a `Problem` as soon as it passes `limit` or trickles. */
export async function* bodyChunks(request: Request, limit: number): AsyncIterable<Uint8Array> {
  if (Number(request.headers.get('content-length')) > limit) throw overLimit(limit)
  let size = 0
  try {
    for await (const chunk of decoded(request, limit)) {
      size += chunk.length
      if (size > limit) throw overLimit(limit)
      yield chunk
    }
  } catch (error) {
    throw error instanceof Problem
      ? error
      : invalid(`The request's body could not be read: ${messageOf(error)}`)
  }
}

export async function bodyBytes(request: Request, limit: number): Promise<Uint8Array<ArrayBuffer>> {
  const length = request.headers.get('content-length')
  if (
    length !== null &&
    Number(length) <= Math.min(limit, SMALL) &&
    !request.headers.has('content-encoding')
  ) {
    return new Pace().wait(
      request.bytes().catch(() => Promise.reject(invalid("The request's body was cut short."))),
    )
  }
  return Buffer.concat(await Array.fromAsync(bodyChunks(request, limit)))
}

const utf8 = new TextDecoder('utf-8', { fatal: true })

export function parseJsonBody(bytes: Uint8Array): JsonValue {
  try {
    return JSON.parse(utf8.decode(bytes))
  } catch {
    // The parser's own message quotes the body, which may hold a password.
    throw invalid("The request's body is not valid JSON.")
  }
}

/** The `Content-Type` without its parameters. */
export const mediaTypeOf = (request: Request): string | undefined =>
  request.headers.get('content-type')?.split(';')[0]?.trim().toLowerCase() || undefined
