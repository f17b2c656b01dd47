import { expect, test } from 'bun:test'
import { signUp } from './accounts.ts'
import { expected } from './differences.ts'
import { cidOf, createOp, deleteOp, keyOf, note, notes, post, posts, uniqueKey, updateOp } from './records.ts'
import { exported } from './repos.ts'
import { expectOutcome, ok } from './xrpc.ts'

const alice = await signUp()

const result = (kind) => `com.atproto.repo.applyWrites#${kind}Result`

/** Puts a good write before the bad one, and expects neither to happen. */
async function expectAllRefused(bad, outcome) {
  const [before, rkey] = [await alice.head(), uniqueKey()]
  await expectOutcome(alice.apply([createOp(rkey), bad]), outcome)
  await expectOutcome(alice.get({ rkey }), '400 RecordNotFound')
  expect(await alice.head()).toEqual(before)
}

test('a batch is one commit, with a result for each write in order', async () => {
  const [changed, removed, added] = [uniqueKey(), uniqueKey(), uniqueKey()]
  await ok(alice.apply([createOp(changed), createOp(removed)]))
  const [newer, fresh] = [note(), note()]
  const answer = await ok(alice.apply([updateOp(changed, newer), deleteOp(removed), createOp(added, fresh)]))
  const written = async (rkey, value) => ({
    uri: `at://${alice.did}/${notes}/${rkey}`,
    cid: await cidOf(value),
    validationStatus: 'unknown',
  })
  expect(answer).toEqual({
    commit: await alice.head(),
    results: [
      { $type: result('update'), ...(await written(changed, newer)) },
      { $type: result('delete') },
      { $type: result('create'), ...(await written(added, fresh)) },
    ],
  })
  expect((await ok(alice.get({ rkey: changed }))).value).toEqual(newer)
  expect((await ok(alice.get({ rkey: added }))).value).toEqual(fresh)
  await expectOutcome(alice.get({ rkey: removed }), '400 RecordNotFound')
})

test('200 writes fit in a batch, and get distinct keys that rise in order', async () => {
  const { results } = await ok(alice.apply(Array.from({ length: 200 }, () => createOp())))
  const keys = results.map(keyOf)
  expect(new Set(keys).size).toBe(200)
  expect(keys).toEqual(keys.toSorted())
})

test('201 writes do not', async () => {
  const before = await alice.head()
  await expectOutcome(alice.apply(Array.from({ length: 201 }, () => createOp())), '400 InvalidRequest')
  expect(await alice.head()).toEqual(before)
})

test('an empty batch signs the same tree again', async () => {
  const before = await exported(alice.did)
  const { commit, results } = await ok(alice.apply([]))
  const after = await exported(alice.did)
  expect(results).toEqual([])
  expect(after.root).toBe(commit.cid)
  expect(commit.rev > before.commit.rev).toBe(true)
  expect(String(after.commit.data)).toBe(String(before.commit.data))
})

test('each write is validated by its own lexicon', async () => {
  const { results } = await ok(alice.apply([createOp(), createOp(undefined, post(), { collection: posts })]))
  expect(results.map((each) => each.validationStatus)).toEqual(['unknown', 'valid'])
})

test('one invalid record refuses the whole batch', () =>
  expectAllRefused(createOp(undefined, post({ text: 5 }), { collection: posts }), '400 InvalidRequest'))

test('one write of an unknown kind refuses the whole batch', async () => {
  await expectAllRefused(
    { ...createOp(), $type: 'com.atproto.repo.applyWrites#upsert' },
    '400 InvalidRequest',
  )
  await expectAllRefused({ ...createOp(), $type: undefined }, '400 InvalidRequest')
})

test('creating over an existing key refuses the whole batch', async () => {
  const taken = keyOf(await ok(alice.create()))
  await expectAllRefused(createOp(taken), await expected('createOverExistingKey'))
})

test('creating one key twice refuses the whole batch', async () => {
  const rkey = uniqueKey()
  await expectOutcome(alice.apply([createOp(rkey), createOp(rkey)]), await expected('createOverExistingKey'))
  await expectOutcome(alice.get({ rkey }), '400 RecordNotFound')
})

test('updating or deleting a missing key refuses the whole batch', async () => {
  await expectAllRefused(updateOp(uniqueKey()), await expected('batchOnMissingKey'))
  await expectAllRefused(deleteOp(uniqueKey()), await expected('batchOnMissingKey'))
})

test('later writes of a batch see the earlier ones', async () => {
  const [edited, fleeting, replaced] = [uniqueKey(), uniqueKey(), uniqueKey()]
  await ok(alice.create({ rkey: replaced }))
  const [edit, replacement] = [note(), note()]
  const writes = [
    ...[createOp(edited), updateOp(edited, edit)],
    ...[createOp(fleeting), deleteOp(fleeting)],
    ...[deleteOp(replaced), createOp(replaced, replacement)],
  ]
  expect((await ok(alice.apply(writes))).results).toHaveLength(6)
  const { contents } = await exported(alice.did)
  expect(contents[`${notes}/${edited}`]).toBe(await cidOf(edit))
  expect(contents[`${notes}/${fleeting}`]).toBeUndefined()
  expect(contents[`${notes}/${replaced}`]).toBe(await cidOf(replacement))
  expect((await ok(alice.get({ rkey: edited }))).value).toEqual(edit)
  await expectOutcome(alice.get({ rkey: fleeting }), '400 RecordNotFound')
})

const [moved, other] = [note(), note()]

/** Whether `moved` ends up under `rkey`. The repo is a new one, because the batch may ruin it. */
async function fateOfMoved(before, batch, rkey) {
  const bob = await signUp()
  await ok(bob.apply(before))
  await ok(bob.apply(batch))
  const { status, body } = await bob.get({ rkey })
  if (status !== 200) return 'lost'
  expect(body.value).toEqual(moved)
  expect((await exported(bob.did)).contents[`${notes}/${rkey}`]).toBe(body.cid)
  return 'kept'
}

test('a record survives moving to a later key in one batch', async () => {
  expect(await fateOfMoved([createOp('a', moved)], [deleteOp('a'), createOp('b', moved)], 'b')).toBe('kept')
})

test.each([
  ['moving to an earlier key', [createOp('b', moved)], [deleteOp('b'), createOp('a', moved)]],
  [
    'trading keys',
    [createOp('a', other), createOp('b', moved)],
    [updateOp('a', moved), updateOp('b', other)],
  ],
])('a record survives %s in one batch, except on the reference', async (_, before, batch) => {
  expect(await fateOfMoved(before, batch, 'a')).toBe(await expected('movedRecord'))
})
