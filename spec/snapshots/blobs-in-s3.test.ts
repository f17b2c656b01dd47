import { afterAll, afterEach, expect, test } from 'bun:test'
import { randomBytes } from 'node:crypto'
import { MINUTE } from '../../machines/durations.ts'
import { storageFrom } from '../../relay/settings/storage.ts'
import { s3Store } from '../../runtime/objects/s3-store.ts'
import { invalid } from '../../runtime/problem.ts'
import { collectBlobs } from '../../runtime/repo/blobs.ts'
import { ok, outcome, ownRelay } from '../relay/client.ts'
import { blobFilesOf } from '../relay/stored.ts'
import { eventually } from '../support/processes.ts'
import { startS3 } from '../support/s3.ts'

const s3 = await startS3()
afterAll(() => s3.stop())
afterEach(() => {
  s3.fault = undefined
})

async function attach(person, rkey: string, content) {
  const { blob } = await ok(person.upload(content))
  await ok(person.put(rkey, { blob }))
  return () => person.get('sync.getBlob', { did: person.did, cid: blob.ref.$link })
}

test('a blob of several parts goes to the bucket, comes back whole, and leaves with its record', async () => {
  await using relay = await ownRelay({ settings: { blobStore: s3.bucket('parts') } })
  const [alice, bytes] = [await relay.signUp(), randomBytes(11_000_000)]
  const fetchIt = await attach(alice, 'large', bytes)
  expect(bytes.equals(await ok(fetchIt()))).toBe(true)
  expect(s3.requests.filter((request) => request.includes('partNumber'))).toHaveLength(3)
  expect([s3.keys('parts').length, blobFilesOf(relay)]).toEqual([1, []])
  await ok(alice.remove('large'))
  await relay.run(collectBlobs)
  expect(s3.keys('parts')).toEqual([])
})

test.each(['down', 'nonsense', 'lost'])(
  'while S3 is %s, blobs get 503 and never "not found"',
  async (fault) => {
    await using relay = await ownRelay({ settings: { blobStore: s3.bucket(fault) } })
    const alice = await relay.signUp()
    const fetchIt = await attach(alice, 'before', 'before')
    s3.fault = fault
    expect(await outcome(fetchIt())).toBe('503 StorageFailure')
    const refused = await alice.upload('<html>Welcome!</html>')
    expect([refused.status, refused.body.message]).toEqual([503, expect.stringContaining(s3.url(fault))])
    await ok(alice.put('text'))
    s3.fault = undefined
    expect(Buffer.from(await ok(fetchIt())).toString()).toBe('before')
    await ok((await attach(alice, 'after', 'after'))())
  },
)

test('a download that S3 answers with other bytes breaks off, and is not passed on as the blob', async () => {
  await using relay = await ownRelay({ settings: { blobStore: s3.bucket('swapped') } })
  const fetchIt = await attach(await relay.signUp(), 'picture', 'a blob that is longer than the nonsense')
  s3.fault = ({ method }) => method === 'GET' && 'nonsense'
  expect(await outcome(fetchIt()).catch(() => 'broken off')).not.toBe('200')
})

// Not with s3rver, whose tokens for the next page need DES.
test('a listing goes on past its first page, and ends if the service only repeats one', async () => {
  let repeats = false
  await using pages = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    fetch({ url }) {
      const isFirst = repeats || new URL(url).searchParams.get('start-after') !== 'many/blobs/a'
      const contents = `<Contents><Key>many/blobs/${isFirst ? 'a' : 'b'}</Key><Size>1</Size></Contents>`
      return new Response(
        `<ListBucketResult><IsTruncated>${isFirst}</IsTruncated>${contents}</ListBucketResult>`,
      )
    },
  })
  const store = s3Store({ ...s3.bucket('many'), endpoint: pages.url.origin })
  const keys = () => Array.fromAsync(store.list('blobs/'), ({ key }) => key)
  expect(await keys()).toEqual(['blobs/a', 'blobs/b'])
  repeats = true
  await expect(keys()).rejects.toThrow('its listing does not go on')
})

test('S3 that does not answer is given up on, in a request and in a download', async () => {
  const store = s3Store(s3.bucket('slow'), 100)
  await s3Store(s3.bucket('slow')).put('key', [Buffer.from('bytes')])
  const content = await eventually(() => store.get('key').catch(() => undefined))
  s3.fault = 'slow'
  const calls = [
    store.put('other', [Buffer.from('bytes')]),
    store.get('key'),
    store.remove('key'),
    content.bytes(),
  ]
  for (const { reason } of await Promise.allSettled(calls)) expect(reason.message).toContain('no answer came')
})

test.each([10, 6_000_000])('an upload that breaks off after %d bytes leaves nothing', async (size) => {
  async function* broken() {
    yield randomBytes(size)
    throw invalid('The client left.')
  }
  await expect(s3Store(s3.bucket('broken')).put('key', broken())).rejects.toThrow('The client left.')
  expect(s3.keys('broken')).toEqual([])
})

test('the blobs of a folder are served throughout their move to a bucket, which cannot then be forgotten', async () => {
  const settings = { blobStore: null }
  await using relay = await ownRelay({ settings })
  const fetchIt = await attach(await relay.signUp(), 'old', 'from the folder')
  const served = async () => Buffer.from(await ok(fetchIt())).toString()
  s3.fault = 'nonsense'
  settings.blobStore = s3.bucket('moved')
  await relay.restart()
  await eventually(() => relay.logs().some((line) => line.includes('Moving blobs will be tried again')))
  expect([await served(), blobFilesOf(relay).length]).toEqual(['from the folder', 1])

  s3.fault = undefined
  await eventually(async () => {
    await relay.advance(MINUTE)
    return blobFilesOf(relay).length === 0
  }, 'the move')
  expect([await served(), s3.keys('moved').length]).toEqual(['from the folder', 1])
  settings.blobStore = null
  await expect(relay.restart()).rejects.toThrow(`keeps its blobs in ${s3.url('moved')}`)
})

const login = { HOLDFAST_S3_ACCESS_KEY_ID: 'id', HOLDFAST_S3_SECRET_ACCESS_KEY: 'secret' }
const s3Endpoint = 'localhost:9000'

test.each([
  [{ blobStore: 'bucket', s3Endpoint }, login, 'must look like s3://BUCKET'],
  [{ blobStore: 's3://bucket/../up', s3Endpoint }, login, 'must look like s3://BUCKET'],
  [{ blobStore: 's3://bucket' }, login, 'needs an --s3-endpoint'],
  [{ blobStore: 's3://bucket', s3Endpoint }, {}, 'HOLDFAST_S3_ACCESS_KEY_ID is not set'],
  [
    { snapshots: 's3://bucket', s3Endpoint },
    { ...login, HOLDFAST_SNAPSHOT_S3_ACCESS_KEY_ID: 'id' },
    'HOLDFAST_SNAPSHOT_S3_SECRET',
  ],
  [{ blobStore: 's3://bucket/blobs', snapshots: 's3://bucket/', s3Endpoint }, login, 'overlap'],
  [{ data: 'data', snapshots: 'data/snapshots' }, {}, 'outside the data folder'],
  [{ snapshots: 'folder', snapshotRetention: 'long' }, {}, 'a number of days'],
])('the settings %j are refused by name', (options, environment, message) => {
  expect(() => storageFrom(options, environment)).toThrow(message)
})
