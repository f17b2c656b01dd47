import { describe, expect, test } from 'bun:test'
import { cidForRawBytes } from '@atproto/lex-data'
import { signUp } from './accounts.ts'
import { createOp, deleteOp, keyOf, note, plainBytes, png, post, posts, uniqueKey } from './records.ts'
import { expectOutcome, ok, pages, procedure, query } from './xrpc.ts'

const [alice, bob] = await Promise.all([signUp(), signUp()])

const upload = async (bytes = png(), type = 'image/png', account = alice) =>
  (await ok(account.upload(bytes, type))).blob
const attach = async (blob, account = alice) => keyOf(await ok(account.create({ record: note({ blob }) })))
const getBlob = (blob, account = alice) => query('sync.getBlob', { did: account.did, cid: blob.ref.$link })
const listed = async (account, params = {}) =>
  (await pages('sync.listBlobs', { did: account.did, ...params }, 'cids')).flat()
const expectGone = (blob, account = alice) => expectOutcome(getBlob(blob, account), '400 InvalidRequest')
const imagePost = (image) => ({
  collection: posts,
  record: post({ embed: { $type: 'app.bsky.embed.images', images: [{ image, alt: '' }] } }),
})

describe('an upload', () => {
  test('is named by its hash, the same each time', async () => {
    const bytes = png()
    const ref = { $link: String(await cidForRawBytes(bytes)) }
    expect(await upload(bytes)).toEqual({ $type: 'blob', ref, mimeType: 'image/png', size: bytes.length })
    expect(await upload(bytes)).toEqual({ $type: 'blob', ref, mimeType: 'image/png', size: bytes.length })
  })

  test.each(['image/jpeg', 'application/octet-stream', 'text/html'])(
    'gets the type of its content, though declared as %s',
    async (type) => expect((await upload(png(), type)).mimeType).toBe('image/png'),
  )

  test('keeps its declared type, without parameters, when the content tells nothing', async () => {
    expect((await upload(plainBytes(), 'text/vtt')).mimeType).toBe('text/vtt')
    expect((await upload(plainBytes(), 'text/plain; charset=utf-8')).mimeType).toBe('text/plain')
  })

  test('of megabytes comes back unchanged', async () => {
    const bytes = plainBytes(3_000_000)
    const blob = await upload(bytes, 'application/octet-stream')
    await attach(blob)
    expect(Buffer.compare(await ok(getBlob(blob)), bytes)).toBe(0)
  })

  test('that is compressed in transit is stored as the original', async () => {
    const bytes = png()
    const headers = { 'content-type': 'image/png', 'content-encoding': 'gzip' }
    const { blob } = await ok(
      procedure('repo.uploadBlob', Bun.gzipSync(bytes), { token: alice.accessJwt, headers }),
    )
    expect(blob).toEqual(await upload(bytes))
  })

  test("past the server's limit is refused", async () => {
    const { blobUploadLimit } = await ok(query('server.describeServer'))
    await expectOutcome(alice.upload(new Uint8Array(blobUploadLimit + 1)), '413 PayloadTooLarge')
  })

  test('needs an access token', () =>
    expectOutcome(
      procedure('repo.uploadBlob', png(), { headers: { 'content-type': 'image/png' } }),
      '401 AuthMissing',
    ))

  test('is neither served nor listed until a record uses it', async () => {
    const blob = await upload()
    await expectGone(blob)
    expect(await listed(alice)).not.toContain(blob.ref.$link)
    await attach(blob)
    await ok(getBlob(blob))
    expect(await listed(alice)).toContain(blob.ref.$link)
  })
})

describe('a reference', () => {
  async function expectRefused(input, outcome) {
    const before = await alice.head()
    await expectOutcome(alice.create(input), outcome)
    expect(await alice.head()).toEqual(before)
  }
  const holding = (blob) => ({ record: note({ blob }) })

  test('makes an image post whose image is served', async () => {
    const bytes = png()
    const blob = await upload(bytes)
    const input = imagePost(blob)
    const written = await ok(alice.create(input))
    expect((await ok(alice.get({ collection: posts, rkey: keyOf(written) }))).value).toEqual(input.record)
    expect(await ok(getBlob(blob))).toEqual(bytes)
  })

  test('counts at any depth, without validation too', async () => {
    const blob = await upload()
    await ok(alice.create({ record: note({ a: [{ b: [[blob]] }] }), validate: false }))
    await ok(getBlob(blob))
  })

  test('to what was never uploaded is refused', async () => {
    const ref = { $link: String(await cidForRawBytes(png())) }
    await expectRefused(holding({ $type: 'blob', ref, mimeType: 'image/png', size: 86 }), '400 BlobNotFound')
  })

  test("to another account's blob is refused", async () => {
    const blob = await upload(png(), 'image/png', bob)
    await attach(blob, bob)
    await expectRefused(holding(blob), '400 BlobNotFound')
    await expectGone(blob)
  })

  test('with the wrong size or type is refused, and the upload stays usable', async () => {
    const blob = await upload()
    await expectRefused(holding({ ...blob, size: blob.size + 1 }), '400 InvalidSize')
    await expectRefused(holding({ ...blob, mimeType: 'image/jpeg' }), '400 InvalidMimeType')
    await attach(blob)
  })

  test('in the legacy form is refused', async () => {
    const { ref, mimeType } = await upload()
    await expectRefused(holding({ cid: ref.$link, mimeType }), '400 InvalidRequest')
  })

  test('to a type or size that the lexicon does not accept is refused', async () => {
    await expectRefused(imagePost(await upload(plainBytes(), 'text/plain')), '400 InvalidRequest')
    await expectRefused(imagePost(await upload(plainBytes(2_500_000), 'image/png')), '400 InvalidRequest')
  })
})

describe('a blob in use', () => {
  test('is served so that a browser cannot run it', async () => {
    const bytes = new TextEncoder().encode(`<h1>${uniqueKey()}</h1>`)
    const blob = await upload(bytes, 'text/html')
    await attach(blob)
    const { headers } = await query(
      'sync.getBlob',
      { did: alice.did, cid: blob.ref.$link },
      { headers: { 'accept-encoding': 'identity' } },
    )
    expect(headers.get('content-type')).toStartWith('text/html')
    expect(headers.get('content-length')).toBe(String(bytes.length))
    expect(headers.get('x-content-type-options')).toBe('nosniff')
    expect(headers.get('content-disposition')).toStartWith('attachment')
    expect(headers.get('content-security-policy').split(/; */)).toContainValues([
      "default-src 'none'",
      'sandbox',
    ])
  })

  test('stays until the last of its records goes, and then needs a new upload', async () => {
    const bytes = png()
    const blob = await upload(bytes)
    const [first, second] = [await attach(blob), await attach([blob, blob])]
    await ok(alice.delete({ rkey: first }))
    expect(await ok(getBlob(blob))).toEqual(bytes)
    await ok(alice.delete({ rkey: second }))
    await expectGone(blob)
    expect(await listed(alice)).not.toContain(blob.ref.$link)
    await expectOutcome(alice.create({ record: note({ blob }) }), '400 BlobNotFound')
  })

  test('stays through an edit that keeps it, and goes with one that drops it', async () => {
    const [kept, dropped] = [await upload(), await upload()]
    const rkey = await attach([kept, dropped])
    await ok(alice.put({ rkey, record: note({ kept }) }))
    await ok(getBlob(kept))
    await expectGone(dropped)
  })

  test('stays when one batch hands it from record to record', async () => {
    const blob = await upload()
    await ok(alice.apply([deleteOp(await attach(blob)), createOp(undefined, note({ blob }))]))
    await ok(getBlob(blob))
  })

  test('stays when it is uploaded again', async () => {
    const bytes = png()
    await attach(await upload(bytes))
    expect(await ok(getBlob(await upload(bytes)))).toEqual(bytes)
  })

  test('stays when another account drops the same bytes', async () => {
    const bytes = png()
    const blob = await upload(bytes)
    await attach(blob)
    await ok(bob.delete({ rkey: await attach(await upload(bytes, 'image/png', bob), bob) }))
    await expectGone(blob, bob)
    expect(await ok(getBlob(blob))).toEqual(bytes)
  })
})

test('listBlobs pages through each blob once, and since a revision lists only later uses', async () => {
  const carol = await signUp()
  const blobs = await Promise.all([1, 2, 3, 4, 5].map(() => upload(png(), 'image/png', carol)))
  const cids = (some) => some.map(({ ref }) => ref.$link).sort()
  await attach(blobs.slice(0, 3), carol)
  const { rev } = await carol.head()
  await attach(blobs.slice(2), carol)
  expect((await listed(carol, { limit: 2 })).sort()).toEqual(cids(blobs))
  expect((await listed(carol, { since: rev, limit: 2 })).sort()).toEqual(cids(blobs.slice(2)))
  expect(await listed(carol, { since: (await carol.head()).rev })).toEqual([])
})
