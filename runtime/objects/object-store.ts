import type { Redacted } from 'effect'

/** A part of a bucket of S3, or of any service that speaks its protocol. */
export interface Bucket {
  readonly endpoint: string
  readonly region: string
  readonly bucket: string
  /** Empty, or ends with a slash. */
  readonly prefix: string
  readonly accessKeyId: Redacted.Redacted
  readonly secretAccessKey: Redacted.Redacted
}

export const addressOf = ({ bucket, prefix }: Bucket): string => `s3://${bucket}/${prefix}`.slice(0, -1)

/** Stored bytes. Nothing is fetched until they are read. */
export type Content = Pick<Blob, 'size' | 'stream' | 'bytes'>

export type Chunks = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

/** Bytes under keys like paths. Whatever goes wrong is thrown as a `Problem` that names the place. */
export interface ObjectStore {
  readonly name: string
  /** Durable on success. What `chunks` throws comes back as it is. */
  put(key: string, chunks: Chunks): Promise<void>
  /** `undefined` only if the store has said that there is no such key. */
  get(key: string): Promise<Content | undefined>
  remove(key: string): Promise<void>
  /** Every key below `folder`, which ends with a slash, in no order. */
  list(folder: string): AsyncIterable<{ readonly key: string; readonly size: number }>
}
