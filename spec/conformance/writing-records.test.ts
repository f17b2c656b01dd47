import { describe, expect, test } from 'bun:test'
import { isValidTid } from '@atproto/syntax'
import { signUp, unknownDid } from './accounts.ts'
import { expected } from './differences.ts'
import { cidOf, createOp, keyOf, note, notes, strangeCid, uniqueKey } from './records.ts'
import { exported } from './repos.ts'
import { expectOutcome, ok, procedure } from './xrpc.ts'

const [alice, bob] = await Promise.all([signUp(), signUp()])

async function stored(record = note()) {
  const rkey = uniqueKey()
  return { rkey, record, ...(await ok(alice.create({ rkey, record }))) }
}

async function expectRefused(write, outcome) {
  const before = await alice.head()
  await expectOutcome(write(), outcome)
  expect(await alice.head()).toEqual(before)
}

describe('createRecord', () => {
  test("answers with the record's address, its hash and the new head", async () => {
    const { rkey, record, uri, cid, commit } = await stored()
    expect(uri).toBe(`at://${alice.did}/${notes}/${rkey}`)
    expect(cid).toBe(await cidOf(record))
    expect(commit).toEqual(await alice.head())
    expect(await ok(alice.get({ rkey }))).toEqual({ uri, cid, value: record })
  })

  test('chooses rising TIDs for keys and revisions', async () => {
    const [first, second] = [await ok(alice.create()), await ok(alice.create())]
    for (const tid of [keyOf(first), first.commit.rev]) expect(isValidTid(tid)).toBe(true)
    expect(keyOf(second) > keyOf(first)).toBe(true)
    expect(second.commit.rev > first.commit.rev).toBe(true)
  })

  test('takes a handle for the repo', async () => {
    expect((await ok(alice.create({ repo: alice.handle }))).uri).toStartWith(`at://${alice.did}/`)
  })

  test('keeps every kind of value exactly', async () => {
    const record = note({
      numbers: [0, -1, 2 ** 32, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER],
      texts: ['', 'e\u0301 é 👩‍👩‍👧', 'nul \u0000 inside'],
      others: [null, true, false, [], {}],
      link: { $link: strangeCid },
      bytes: { $bytes: 'AAEC/+8Q' },
      keys: { b: 1, aa: 2, é: 3, '': 4, constructor: 5 },
    })
    const { rkey, cid } = await stored(record)
    expect(cid).toBe(await cidOf(record))
    expect((await ok(alice.get({ rkey }))).value).toEqual(record)
  })

  test('never overwrites', async () => {
    const { rkey } = await stored()
    await expectRefused(() => alice.create({ rkey }), await expected('createOverExistingKey'))
  })
})

describe('putRecord', () => {
  test('creates a missing record and replaces a present one', async () => {
    const rkey = uniqueKey()
    for (const record of [note({ only: 'at first' }), note()]) {
      const { uri, cid, commit } = await ok(alice.put({ rkey, record }))
      expect(await ok(alice.get({ rkey }))).toEqual({ uri, cid, value: record })
      expect(commit).toEqual(await alice.head())
    }
  })

  test('makes no commit for what is there already', async () => {
    const { rkey, record, uri, cid, commit } = await stored()
    expect(await ok(alice.put({ rkey, record }))).toEqual({ uri, cid, validationStatus: 'unknown' })
    expect(await alice.head()).toEqual(commit)
  })

  test('can be repeated after a lost answer, though its swaps are stale by then', async () => {
    const { rkey, cid, commit } = await stored()
    const input = { rkey, record: note(), swapRecord: cid, swapCommit: commit.cid }
    await ok(alice.put(input))
    expect((await ok(alice.put(input))).commit).toBeUndefined()
  })

  test('with swapRecord replaces only that version', async () => {
    const { rkey, cid } = await stored()
    await ok(alice.put({ rkey, swapRecord: cid }))
    await expectRefused(() => alice.put({ rkey, swapRecord: cid }), '400 InvalidSwap')
    await expectRefused(() => alice.put({ rkey: uniqueKey(), swapRecord: cid }), '400 InvalidSwap')
  })

  test('with a null swapRecord only creates', async () => {
    const rkey = uniqueKey()
    await ok(alice.put({ rkey, swapRecord: null }))
    await expectRefused(() => alice.put({ rkey, swapRecord: null }), '400 InvalidSwap')
  })
})

describe('deleteRecord', () => {
  test('removes the record and frees its key', async () => {
    const { rkey, record } = await stored()
    expect(await ok(alice.delete({ rkey }))).toEqual({ commit: await alice.head() })
    await expectOutcome(alice.get({ rkey }), '400 RecordNotFound')
    await ok(alice.create({ rkey, record }))
    expect((await ok(alice.get({ rkey }))).value).toEqual(record)
  })

  test('makes no commit for a missing record, whatever its swaps say', async () => {
    const before = await alice.head()
    for (const swaps of [{}, { swapRecord: strangeCid, swapCommit: strangeCid }]) {
      expect(await ok(alice.delete({ rkey: uniqueKey(), ...swaps }))).toEqual({})
    }
    expect(await alice.head()).toEqual(before)
  })

  test('with swapRecord removes only that version', async () => {
    const { rkey, cid } = await stored()
    await expectRefused(() => alice.delete({ rkey, swapRecord: strangeCid }), '400 InvalidSwap')
    await ok(alice.delete({ rkey, swapRecord: cid }))
  })
})

describe.each([
  ['createRecord', (_, fields) => alice.create(fields)],
  ['putRecord', (rkey, fields) => alice.put({ rkey, ...fields })],
  ['deleteRecord', (rkey, fields) => alice.delete({ rkey, ...fields })],
  ['applyWrites', (_, fields) => alice.apply([createOp()], fields)],
])('%s', (method, write) => {
  test('with swapCommit builds only on that commit', async () => {
    const { rkey, commit: stale } = await stored()
    const { commit: current } = await stored()
    await expectRefused(() => write(rkey, { swapCommit: stale.cid }), '400 InvalidSwap')
    await ok(write(rkey, { swapCommit: current.cid }))
  })

  test("cannot touch another account's repo", async () => {
    const rkey = uniqueKey()
    const { commit } = await ok(bob.create({ rkey }))
    for (const repo of [bob.did, bob.handle]) {
      await expectRefused(() => write(rkey, { repo }), '401 AuthenticationRequired')
    }
    expect(await bob.head()).toEqual(commit)
  })

  test('refuses a repo that is not here', () =>
    expectRefused(() => write(uniqueKey(), { repo: unknownDid }), '403 AccountNotFound'))

  test('needs an access token', async () => {
    const input = {
      repo: alice.did,
      collection: notes,
      rkey: uniqueKey(),
      record: note(),
      writes: [createOp()],
    }
    await expectRefused(() => procedure(`repo.${method}`, input), '401 AuthMissing')
    await expectRefused(
      () => procedure(`repo.${method}`, input, { token: alice.refreshJwt }),
      '400 InvalidToken',
    )
  })
})

describe('the same record in two places', () => {
  test.each(['delete', 'put'])('outlives a %s under one of its keys', async (change) => {
    const first = await stored()
    const second = await stored(first.record)
    expect(second.cid).toBe(first.cid)
    await ok(alice[change]({ rkey: first.rkey }))
    expect((await ok(alice.get({ rkey: second.rkey }))).value).toEqual(first.record)
    expect((await exported(alice.did)).contents[`${notes}/${second.rkey}`]).toBe(first.cid)
  })

  test("outlives its deletion from another account's repo", async () => {
    const { rkey, record, cid } = await stored()
    await ok(bob.create({ rkey, record }))
    await ok(alice.delete({ rkey }))
    expect((await exported(bob.did)).contents[`${notes}/${rkey}`]).toBe(cid)
  })
})
