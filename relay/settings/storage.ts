import { isAbsolute, relative, resolve } from 'node:path'
import { Redacted } from 'effect'
import { DAY } from '../../machines/durations.ts'
import { parseAddress } from '../../runtime/input/address.ts'
import { tidy } from '../../runtime/input/text.ts'
import { addressOf, type Bucket } from '../../runtime/objects/object-store.ts'
import { invalid } from '../../runtime/problem.ts'
import type { Settings } from '../../runtime/relay-settings.ts'
import { optionName, type SettingOptions } from './options.ts'
import { type Environment, isSet, parseDays } from './values.ts'

function bucketOf(
  setting: 'blobStore' | 'snapshots',
  options: SettingOptions,
  environment: Environment,
): Bucket {
  const [option, forSnapshots] = [optionName(setting), setting === 'snapshots']
  const [, bucket, path = ''] =
    /^s3:\/\/([a-z\d][\w.-]{1,62})((?:\/[\w=-][\w.=-]*)*)\/?$/i.exec(tidy(options[setting] ?? '')) ?? []
  // The message does not quote the value, in case somebody has put a secret in it.
  if (!bucket) throw invalid(`The ${option} must look like s3://BUCKET or s3://BUCKET/PREFIX.`)
  const endpoint = (forSnapshots && options.snapshotS3Endpoint) || options.s3Endpoint
  if (!endpoint)
    throw invalid(`The ${option} needs an --s3-endpoint, such as https://s3.eu-west-1.amazonaws.com.`)
  if (endpoint.includes('@'))
    throw invalid(
      'An S3 endpoint takes no login. Set HOLDFAST_S3_ACCESS_KEY_ID and HOLDFAST_S3_SECRET_ACCESS_KEY.',
    )
  const names = ['ACCESS_KEY_ID', 'SECRET_ACCESS_KEY']
  const hasOwnLogin = forSnapshots && names.some((name) => environment[`HOLDFAST_SNAPSHOT_S3_${name}`])
  function secret(name: string): Redacted.Redacted {
    const variable = `HOLDFAST_${hasOwnLogin ? 'SNAPSHOT_' : ''}S3_${name}`
    const value = environment[variable]?.trim()
    if (!value) throw invalid(`The ${option} is in S3, but ${variable} is not set.`)
    return Redacted.make(value)
  }
  return {
    endpoint: parseAddress(endpoint, 'S3 endpoint'),
    region: tidy((forSnapshots && options.snapshotS3Region) || options.s3Region || '') || regionIn(endpoint),
    bucket,
    prefix: path && `${path.slice(1)}/`,
    accessKeyId: secret('ACCESS_KEY_ID'),
    secretAccessKey: secret('SECRET_ACCESS_KEY'),
  }
}

/** Amazon's endpoints name their region, and R2 among others takes this one for any. */
const regionIn = (endpoint: string): string =>
  /\bs3\.([a-z]{2}(?:-[a-z]+)+-\d+)\./.exec(endpoint)?.[1] ?? 'us-east-1'

const isWithin = (outer: string, inner: string): boolean =>
  !/^\.\.($|[\\/])/.test(relative(outer, inner)) && !isAbsolute(relative(outer, inner))

function snapshotPlaceOf(text: string, options: SettingOptions, environment: Environment): Bucket | string {
  if (/^[a-z][a-z\d]+:/i.test(tidy(text))) return bucketOf('snapshots', options, environment)
  if (options.data && isWithin(resolve(options.data), resolve(text)))
    throw invalid('The --snapshots must be outside the data folder, or they would be lost with it.')
  return resolve(text)
}

/** Where blobs and snapshots go. Throws a `Problem` that names the setting at fault. */
export function storageFrom(
  options: SettingOptions,
  environment: Environment,
): Pick<Settings, 'blobStore' | 'snapshots'> {
  const blobStore = isSet(options.blobStore) ? bucketOf('blobStore', options, environment) : null
  if (!isSet(options.snapshots)) return { blobStore, snapshots: null }
  const place = snapshotPlaceOf(options.snapshots, options, environment)
  // Retention removes what it does not know from the snapshots' place.
  if (typeof place !== 'string' && place.endpoint === blobStore?.endpoint) {
    const [outer = '', inner = ''] = [place, blobStore].map((bucket) => `${addressOf(bucket)}/`).sort()
    if (inner.startsWith(outer))
      throw invalid(
        'The --snapshots and the --blob-store overlap. Give each a prefix or a bucket of its own.',
      )
  }
  const days = (name: 'snapshotInterval' | 'snapshotRetention', usual: number): number =>
    options[name] === undefined ? usual * DAY : parseDays(options[name], optionName(name))
  return {
    blobStore,
    snapshots: { place, interval: days('snapshotInterval', 1), retention: days('snapshotRetention', 7) },
  }
}
