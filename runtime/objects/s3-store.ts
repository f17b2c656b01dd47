// Bun's client has no timeouts, takes any 200 for success, and reports a missing bucket as a missing key.
// So each step has a deadline, each upload is looked at afterwards, and each absence is confirmed by a listing.
import { Predicate, Redacted } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { messageOf, type Problem, unavailable } from '../problem.ts'
import { addressOf, type Bucket, type Chunks, type Content, type ObjectStore } from './object-store.ts'

/** The least that S3 takes as a part, and so what an upload holds in memory. */
const PART = 5 * 2 ** 20

/** `patience` is for one step: a request, a part of an upload, or a chunk of a download. */
export function s3Store(bucket: Bucket, patience = 30 * SECOND): ObjectStore {
  const { endpoint, region, prefix } = bucket
  const name = addressOf(bucket)
  const client = new Bun.S3Client({
    endpoint,
    region,
    bucket: bucket.bucket,
    accessKeyId: Redacted.value(bucket.accessKeyId),
    secretAccessKey: Redacted.value(bucket.secretAccessKey),
    retry: 1,
  })
  const failure = (why: string): Problem =>
    unavailable(`The object storage ${name} failed: ${why.replace(/\.$/, '')}.`, 'StorageFailure')
  const codeOf = (error: unknown): string =>
    Predicate.hasProperty(error, 'code') ? `${error.code}` : 'Error'

  async function step<A>(run: () => A | Promise<A>): Promise<A> {
    const late = Promise.withResolvers<never>()
    const timer = setTimeout(() => late.reject(failure(`no answer came in ${patience / SECOND} s`)), patience)
    const answer = Promise.try(run).catch((error) => {
      throw failure(`${codeOf(error)}, ${messageOf(error).slice(0, 200)}`)
    })
    return await Promise.race([answer, late.promise]).finally(() => clearTimeout(timer))
  }

  async function sizeOf(key: string): Promise<number | undefined> {
    const stat = await step(() =>
      client
        .stat(prefix + key)
        .catch((error) => (codeOf(error) === 'NoSuchKey' ? null : Promise.reject(error))),
    )
    if (stat && !stat.etag) throw failure('its answer is not that of S3')
    if (stat) return stat.size
    const { contents } = await step(() => client.list({ prefix: prefix + key, maxKeys: 1 }))
    return contents?.find((listed) => listed.key === prefix + key)?.size
  }

  function download(key: string, size: number): ReturnType<Content['stream']> {
    const reader = client
      .file(prefix + key)
      .stream()
      .getReader()
    const hangUp = (): void => void reader.cancel().catch(() => {})
    let received = 0
    return new ReadableStream({
      async pull(controller) {
        try {
          const { done, value } = await step(() => reader.read())
          received += value?.length ?? 0
          if (done ? received !== size : received > size)
            throw failure(`${key} did not come with its ${size} bytes`)
          if (done) controller.close()
          else controller.enqueue(value)
        } catch (error) {
          hangUp()
          throw error
        }
      },
      cancel: hangUp,
    })
  }

  async function upload(key: string, chunks: Chunks): Promise<number> {
    const file = client.file(prefix + key)
    let parts: Bun.NetworkSink | undefined
    let [held, heldBytes, size] = [[] as Uint8Array[], 0, 0]
    async function passOn(sink: Bun.NetworkSink): Promise<void> {
      for (const chunk of held) await step(() => sink.write(chunk))
      ;[held, heldBytes] = [[], 0]
    }
    try {
      for await (const chunk of chunks) {
        held.push(chunk)
        heldBytes += chunk.length
        size += chunk.length
        if (heldBytes < PART) continue
        parts ??= file.writer({ partSize: PART, queueSize: 1 })
        await passOn(parts)
        await step(() => parts?.flush())
      }
      if (parts) await passOn(parts)
      await step(() => (parts ? parts.end() : file.write(Buffer.concat(held))))
      return size
    } catch (error) {
      // Ending a writer, even with an error, can store what it has been given so far.
      if (parts) {
        await step(() => parts?.end(new Error('abandoned'))).catch(() => {})
        await step(() => file.delete()).catch(() => {})
      }
      throw error
    }
  }

  return {
    name,
    async put(key, chunks) {
      const size = await upload(key, chunks)
      if ((await sizeOf(key)) !== size) throw failure(`it took ${key}, and does not have it`)
    },
    async get(key) {
      const size = await sizeOf(key)
      if (size === undefined) return undefined
      return {
        size,
        stream: () => download(key, size),
        bytes: () => new Response(download(key, size)).bytes(),
      }
    },
    async remove(key) {
      await step(() => client.delete(prefix + key))
      if ((await sizeOf(key)) !== undefined) throw failure(`it still has ${key}`)
    },
    async *list(folder) {
      for (let startAfter: string | undefined, more = true; more; ) {
        const page = await step(() => client.list({ prefix: prefix + folder, startAfter }))
        for (const { key, size = 0 } of page.contents ?? []) yield { key: key.slice(prefix.length), size }
        const last = page.contents?.at(-1)?.key
        more = page.isTruncated === true
        if (more && (!last || last === startAfter)) throw failure('its listing does not go on')
        startAfter = last
      }
    },
  }
}
