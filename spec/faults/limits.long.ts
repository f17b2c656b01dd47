// One real relay takes all of this, and its peak memory is checked at the end.
import { expect, test } from 'bun:test'
import { existsSync, readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { brotliCompressSync, constants, deflateSync, gzipSync } from 'node:zlib'
import { encode } from '@atproto/lex-cbor'
import { createCid } from '@atproto/lex-data'
import { SECOND } from '../../machines/durations.ts'
import { limits } from '../../runtime/limits.ts'
import { carOf, carSections } from '../../runtime/repo/car.ts'
import { devForFile } from '../desktop/cast.ts'
import { newIdentity, post } from '../identity/histories.ts'
import { numbered, repoOf, traveller } from '../moving/traveller.ts'
import { client, notes, ok, outcome, signUp, subscribe, writeOf } from '../relay/client.ts'
import { blobFilesOf } from '../relay/stored.ts'

/** Less than the import alone, and than what the compressed bodies unpack to. */
const MEMORY_CAP = 800_000_000
const TIME_CAP = 120 * SECOND
const CAR = 'application/vnd.ipld.car'
const JSON_TYPE = { 'content-type': 'application/json' }

const dev = devForFile()

let queue: Promise<unknown> = Promise.resolve()

/** Cases take turns, so that peak memory is that of one. They are concurrent only with the trickle, which waits. */
const limit = (name: string, run: () => Promise<unknown>) =>
  test.concurrent(
    name,
    () => {
      queue = queue.then(run, run)
      return queue
    },
    TIME_CAP,
  )

async function expectRefusal(call, status: number, naming: number) {
  const { status: given, body } = await call
  expect([given, body.message]).toEqual([status, expect.stringContaining(`${naming}`)])
}

/** A body of no declared length. */
function* repeated(piece: Uint8Array, size: number) {
  for (let left = size; left > 0; left -= piece.length) yield piece.subarray(0, left)
}
function* inTurn(parts: Iterable<Uint8Array>[]) {
  for (const part of parts) yield* part
}
function streamOf(...parts: Iterable<Uint8Array>[]) {
  const pieces = inTurn(parts)
  return new ReadableStream({
    pull(controller) {
      const { done, value } = pieces.next()
      done ? controller.close() : controller.enqueue(value)
    },
  })
}

/** Declares a body, sends `piece` of it each quarter of a second, and gives the first answer. */
function trickle(path: string, headers: object, piece: string) {
  const socket = connect(Number(new URL(dev.relay).port), '127.0.0.1')
  const lines = Object.entries({ host: 'localhost', ...headers }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  )
  socket.write(`POST ${path} HTTP/1.1\r\n${lines.join('')}\r\n`)
  const drip = setInterval(() => socket.write(piece), 250)
  let text = ''
  return new Promise((resolve, reject) => {
    socket.on('close', () => reject(new Error(`No answer: ${text}`))).on('error', () => {})
    socket.on('data', (chunk) => {
      text += chunk
      const json = /\r\n\r\n(\{.*\})$/.exec(text)?.[1]
      if (!json) return
      const body = JSON.parse(json)
      resolve({ status: Number(text.split(' ')[1]), body: body.message ? body : body.error })
    })
  }).finally(() => {
    clearInterval(drip)
    socket.destroy()
  })
}

test.concurrent('a body that trickles is refused, and one that is slow but keeps the pace is taken', async () => {
  const { accessJwt, upload } = await signUp(dev.relay)
  const own = { authorization: `Bearer ${accessJwt}`, 'content-length': 50_000 }
  const refused = [
    trickle('/xrpc/com.atproto.server.createSession', { ...JSON_TYPE, 'content-length': 1000 }, ' '),
    trickle(
      '/xrpc/com.atproto.server.createSession',
      { ...JSON_TYPE, 'transfer-encoding': 'chunked' },
      '1\r\n \r\n',
    ),
    trickle('/v1/accounts/check', { ...JSON_TYPE, 'content-length': 50_000 }, ''),
    trickle('/xrpc/com.atproto.repo.uploadBlob', { ...own, 'content-type': 'text/plain' }, 'x'),
    trickle(
      '/xrpc/com.atproto.repo.uploadBlob',
      { ...own, 'content-type': 'text/plain', 'content-encoding': 'gzip' },
      '',
    ),
  ]
  const slow = trickle(
    '/xrpc/com.atproto.repo.uploadBlob',
    { ...own, 'content-type': 'text/plain', 'content-length': 42_000 },
    'x'.repeat(500),
  )
  await ok(upload('meanwhile'))
  await Promise.all([
    ok(slow),
    ...refused.map((call) => expectRefusal(call, 408, limits.bodyPace.bytesPerSecond)),
  ])
})

limit('a blob may have 100 MB, and not a byte more', async () => {
  const alice = await signUp(dev.relay)
  const upload = (size: number) => alice.upload(streamOf(repeated(new Uint8Array(65_536), size)))
  expect((await ok(upload(limits.blobBytes))).blob.size).toBe(limits.blobBytes)
  await expectRefusal(upload(limits.blobBytes + 1), 413, limits.blobBytes)
})

limit('an import may have 1 GB, of one block over and over, and not a byte more', async () => {
  const person = await traveller({ url: dev.relay, plc: dev.plc })
  const { car } = await repoOf(person, numbered(3))
  const sectionOf = (size: number) => {
    // Three bytes of length and 36 of CID come first.
    const bytes = new Uint8Array(size - 39)
    return carSections([{ cid: createCid(0x55, 0x12, new Uint8Array(Bun.SHA256.hash(bytes))).bytes, bytes }])
  }
  const size = 100_000
  await ok(
    person.importCar(
      streamOf([car, sectionOf(size - car.length)], repeated(sectionOf(size), limits.importBytes - size)),
    ),
  )
  expect((await ok(person.get('server.checkAccountStatus'))).indexedRecords).toBe(3)

  const { accessJwt } = await signUp(dev.relay)
  const over = {
    authorization: `Bearer ${accessJwt}`,
    'content-type': CAR,
    'content-length': limits.importBytes + 1,
  }
  await expectRefusal(trickle('/xrpc/com.atproto.repo.importRepo', over, ''), 413, limits.importBytes)
})

limit('a tree 20,000 nodes deep is refused', async () => {
  const person = await traveller({ url: dev.relay, plc: dev.plc })
  const blocks = []
  const put = (value: object) => {
    const bytes = encode(value)
    const cid = createCid(0x71, 0x12, new Uint8Array(Bun.SHA256.hash(bytes)))
    blocks.push({ cid: cid.bytes, bytes })
    return cid
  }
  let data = null
  for (let depth = 0; depth < 20_000; depth++)
    data = put({ l: data, e: [{ p: 0, k: Buffer.from(`${notes}/a`), v: data ?? put({}), t: null }] })
  const unsigned = { did: person.did, version: 3, rev: '3jzfcijpj2z2a', prev: null, data }
  const { status, body } = await person.importCar(
    carOf(put({ ...unsigned, sig: await person.key.sign(encode(unsigned)) }), blocks),
  )
  expect([status, body.message]).toEqual([400, expect.stringContaining('not where its keys put it')])
})

limit('a compressed body counts as what it unpacks to, and as what is sent', async () => {
  const alice = await signUp(dev.relay)
  const spaces = Buffer.alloc(50_000_000, ' ')
  const bombs = {
    gzip: Buffer.concat(Array(20).fill(gzipSync(spaces))),
    deflate: deflateSync(spaces),
    br: brotliCompressSync(spaces, {
      params: { [constants.BROTLI_PARAM_QUALITY]: 1, [constants.BROTLI_PARAM_LGWIN]: 24 },
    }),
  }
  const send = (body, encoding: string) =>
    alice.send('repo.putRecord', body, { ...JSON_TYPE, 'content-encoding': encoding })
  for (const [encoding, bomb] of Object.entries(bombs))
    await expectRefusal(send(bomb, encoding), 413, 4_000_000)
  await expectRefusal(alice.upload(bombs.gzip, { 'content-encoding': 'gzip' }), 413, limits.blobBytes)

  // A zlib header, and then stored blocks that hold nothing.
  const nothing = Buffer.from('000000ffff'.repeat(10_000), 'hex')
  await expectRefusal(
    send(streamOf([Uint8Array.of(0x78, 0x01)], repeated(nothing, 4_100_000)), 'deflate'),
    413,
    4_000_000,
  )
})

limit('JSON may be as long as its route allows, and not a byte more', async () => {
  const alice = await signUp(dev.relay)
  const padded = (input: object, size: number) => JSON.stringify(input).padEnd(size)
  const at = { repo: alice.did, collection: notes, rkey: 'a' }
  const check = async (body: string) => {
    const response = await fetch(`${dev.relay}/v1/accounts/check`, {
      method: 'POST',
      headers: JSON_TYPE,
      body,
      keepalive: false,
    })
    return { status: response.status, body: (await response.json()).error }
  }
  for (const [most, send] of [
    [4_000_000, (size) => alice.send('repo.putRecord', padded({ ...at, record: {} }, size), JSON_TYPE)],
    [153_600, (size) => alice.send('repo.deleteRecord', padded(at, size), JSON_TYPE)],
    [65_536, (size) => check(padded({ handle: 'free.test', email: 'free@example.com' }, size))],
  ] as const) {
    await ok(send(most))
    await expectRefusal(send(most + 1), 413, most)
  }
})

limit('a record may be nested 128 deep, and no deeper', async () => {
  const alice = await signUp(dev.relay)
  const nested = (levels: number) => (levels === 1 ? {} : { in: nested(levels - 1) })
  for (const write of [
    (record) => alice.put('a', record),
    (record) => alice.apply([writeOf('create', 'b', record)]),
  ]) {
    await expectRefusal(write(nested(limits.nesting + 1)), 400, limits.nesting)
    await ok(write(nested(limits.nesting)))
  }
  await expectRefusal(
    alice.send('repo.putRecord', '['.repeat(1000) + ']'.repeat(1000), JSON_TYPE),
    400,
    limits.nesting,
  )
  expect(await outcome(alice.send('repo.putRecord', '['.repeat(2e6) + ']'.repeat(2e6), JSON_TYPE))).toBe(
    '400 InvalidRequest',
  )
})

limit(
  'the most operations, with the longest keys and nearly the most blocks, make a frame under 5 MB',
  async () => {
    const alice = await signUp(dev.relay)
    const batch = (count: number) =>
      alice.apply(
        Array.from({ length: count }, (_, n) =>
          writeOf('create', `${n}`.padEnd(512, 'k'), { n, text: 'x'.repeat(9000) }),
        ),
      )
    await expectRefusal(batch(limits.commitOperations + 1), 400, limits.commitOperations)
    using stream = await subscribe(dev.relay, 0)
    const { blocks, ops } = await stream.reach(await ok(batch(limits.commitOperations)))
    expect(blocks.length).toBeGreaterThan(0.95 * limits.commitBytes)
    expect(blocks.length + JSON.stringify(ops).length).toBeLessThan(5_000_000)
  },
)

limit('a PLC operation may have 4,000 bytes, and not a byte more', async () => {
  const padded = (length: number) => {
    const endpoints = [...Array(6).fill(512), length].map((size) => 'a'.repeat(size))
    return newIdentity({
      services: Object.fromEntries(endpoints.map((endpoint, n) => [`s${n}`, { type: 'a', endpoint }])),
    })
  }
  const fits = 300 + limits.plcOperationBytes - encode(padded(300).genesis).length
  const submit = ({ did, genesis }) => post({ url: dev.plc }, did, genesis)
  const largest = padded(fits)
  expect(encode(largest.genesis)).toHaveLength(limits.plcOperationBytes)
  await ok(submit(largest))
  await expectRefusal(submit(padded(fits + 1)), 400, limits.plcOperationBytes)
})

limit('a password has 12 to 256 characters', async () => {
  const apply = (length: number) =>
    client(dev.relay).post('server.createAccount', {
      handle: `length${length}.test`,
      email: `${length}@example.com`,
      password: 'p'.repeat(length),
    })
  const { min, max } = limits.passwordLength
  await expectRefusal(apply(min - 1), 400, min)
  await expectRefusal(apply(max + 1), 400, max)
  await Promise.all([ok(apply(min)), ok(apply(max))])
})

test('no refused upload has left a file, and nothing was logged as a failure', () => {
  expect(blobFilesOf({ folder: dev.data })).toHaveLength(3)
  expect(dev.log()).not.toContain('level=ERROR')
})

test.if(existsSync('/proc/self/status'))('the relay stayed under its cap on memory', () => {
  const peak = 1024 * Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${dev.pid}/status`, 'utf8'))[1])
  console.log(`The relay's peak memory was ${Math.round(peak / 1e6)} MB.`)
  expect(peak).toBeLessThan(MEMORY_CAP)
})
