import { promisify } from 'node:util'
import { brotliDecompress, gunzip, inflate, zstdDecompress } from 'node:zlib'

type Decoder = (bytes: Uint8Array, options: { maxOutputLength: number }) => Promise<Uint8Array>

const decoders = new Map<string, Decoder>([
  ['identity', async (bytes) => bytes],
  ['gzip', promisify(gunzip)],
  ['x-gzip', promisify(gunzip)],
  ['deflate', promisify(inflate)],
  ['br', promisify(brotliDecompress)],
  ['zstd', promisify(zstdDecompress)],
])

const itemsOf = (header: string | null): string[] =>
  (header ?? '').split(',').flatMap((item) => item.trim().toLowerCase() || [])

/** Those of a client's encodings that the relay can read too, as it must for an error or a patch. */
export const sharedEncodings = (accepted: string | null): string =>
  itemsOf(accepted)
    .filter((item) => decoders.has(item.replace(/\s*;.*/, '')))
    .join(', ') || 'identity'

/** Throws unless the bytes are JSON that unpacks to at most `limit` bytes. */
export async function decodeJson(bytes: Uint8Array, headers: Headers, limit: number): Promise<unknown> {
  const [encoding = 'identity', ...more] = itemsOf(headers.get('content-encoding'))
  const decoder = decoders.get(encoding)
  if (!decoder || more.length > 0) throw new Error('its encoding is not one that was asked for')
  return JSON.parse(new TextDecoder().decode(await decoder(bytes, { maxOutputLength: limit })))
}

export const mayBeJson = (headers: Headers): boolean =>
  /^application\/([\w.-]+\+)?json\b/i.test(headers.get('content-type') ?? 'application/json')
