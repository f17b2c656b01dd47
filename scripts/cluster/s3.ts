import { mkdirSync, statSync } from 'node:fs'
import type { Server } from 'node:http'
import { createRequire } from 'node:module'
import { join } from 'node:path'

type Written = Promise<{ size: number }>

/** As much of s3rver as is used here. It has no types of its own. */
interface S3rver {
  readonly httpServer: Server
  readonly store: {
    getResourcePath(bucket: string, key: string | undefined, resource: string): string
    putObject(object: { bucket: string; key: string }): Written
    putPart(bucket: string, upload: string, part: number, content: unknown): Written
  }
  run(): Promise<unknown>
  close(): Promise<void>
}

async function onDisk(path: string, writing: Written): Written {
  const written = await writing
  for (
    let tries = 0;
    tries < 2000 && statSync(path, { throwIfNoEntry: false })?.size !== written.size;
    tries++
  )
    await Bun.sleep(5)
  return written
}

/** s3rver on loopback, with one bucket. By itself it answers an upload before the file is whole, which S3 never does. */
export async function startS3rver(directory: string, port: number, bucket: string): Promise<S3rver> {
  const S3rver: new (options: object) => S3rver = createRequire(import.meta.url)('s3rver')
  mkdirSync(directory, { recursive: true })
  const server = new S3rver({
    address: '127.0.0.1',
    port,
    directory,
    silent: true,
    configureBuckets: [{ name: bucket }],
  })
  const { store } = server
  const [putObject, putPart] = [store.putObject.bind(store), store.putPart.bind(store)]
  store.putObject = (object) =>
    onDisk(store.getResourcePath(object.bucket, object.key, 'object'), putObject(object))
  store.putPart = (name, upload, part, content) =>
    onDisk(
      join(store.getResourcePath(name, undefined, 'uploads'), upload, String(part)),
      putPart(name, upload, part, content),
    )
  await server.run()
  return server
}
