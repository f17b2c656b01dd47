// What the storage interface promises, whichever database is behind it.
import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { invalid } from '../../runtime/problem.ts'
import { all, Database, sql, transact } from '../../runtime/store/database.ts'
import { add, counted, selectCounters } from './counters.ts'

export const together = (transactions) =>
  Effect.forEach(
    transactions,
    (statements) =>
      Effect.match(transact(...statements), { onSuccess: () => 'done', onFailure: ({ code }) => code }),
    { concurrency: 'unbounded' },
  )

/** `inStore` runs an Effect on a new store of `counters`. `mostNotices` allows for a store that tells of a commit twice. */
export function storageContract(inStore, mostNotices = 1) {
  const storeTest = (name: string, body) => test(name, () => inStore(Effect.gen(body)))

  storeTest('the transactions of concurrent writers share one commit', function* () {
    let commits = 0
    yield* (yield* Database).onCommit(() => commits++)
    yield* together(Array(100).fill([add('a')]))
    expect(yield* counted).toEqual({ a: 100 })
    expect(commits).toBeWithin(1, mostNotices + 1)
  })

  storeTest('a transaction that fails is undone whole, and fails alone', function* () {
    const outcomes = yield* together([
      [add('before')],
      [add('lost'), sql`INSERT INTO counters (name, value) VALUES ('before', 0)`],
      [add('lost'), sql`DELETE FROM counters WHERE name = 'nobody'`.orFail(() => invalid('None.', 'Unmet'))],
      [add('lost'), sql`NOT SQL`],
      [add('after'), sql`UPDATE counters SET value = 5 WHERE name = 'before'`.orFail(() => invalid('None.'))],
    ])
    expect(outcomes).toEqual(['done', 'StorageFailure', 'Unmet', 'StorageFailure', 'done'])
    expect(yield* counted).toEqual({ before: 5, after: 1 })
  })

  storeTest('a snapshot does not see later transactions, and does not hold them up', function* () {
    yield* transact(add('a'))
    const snapshot = yield* (yield* Database).snapshot
    yield* transact(add('a'), add('b'))
    expect(yield* snapshot.all(selectCounters)).toEqual([{ name: 'a', value: 1 }])
    expect(yield* counted).toEqual({ a: 2, b: 1 })
  })

  storeTest('a snapshot cannot write', function* () {
    const snapshot = yield* (yield* Database).snapshot
    expect((yield* Effect.flip(snapshot.all(add('a')))).code).toBe('StorageFailure')
  })

  test('a transaction that comes after its store has closed fails, and does not end the process', async () => {
    const database = await inStore(Database.useSync((db) => db))
    expect((await Effect.runPromise(Effect.flip(database.transact([add('a')])))).code).toBe('StorageFailure')
  })

  storeTest('text comes back as it went in, and sorts by its bytes', function* () {
    const names = [
      '',
      '\0',
      '\0a',
      '\x01',
      '\x010',
      '\x02',
      ' ',
      '-',
      '?',
      'B',
      '_',
      'a',
      'a b',
      'ab',
      'é',
      '😀',
    ]
    yield* transact(...names.toReversed().map(add))
    expect((yield* all(selectCounters)).map(({ name }) => name)).toEqual(names)
  })

  storeTest('numbers, bytes and nothing come back as they went in', function* () {
    const bytes = Uint8Array.of(0, 255, 39, 92)
    yield* transact(
      sql`INSERT INTO log (size, bytes) VALUES (${Number.MAX_SAFE_INTEGER}, ${bytes}), (${-1}, ${null})`,
    )
    const rows = yield* all(sql`SELECT size, CAST(bytes || bytes AS BLOB) AS twice FROM log ORDER BY seq`)
    expect(rows.map(({ size, twice }) => [size, twice && [...twice]])).toEqual([
      [Number.MAX_SAFE_INTEGER, [...bytes, ...bytes]],
      [-1, null],
    ])
    expect(yield* all(sql`SELECT count(*) AS count, sum(seq) AS sum FROM log`)).toEqual([
      { count: 2, sum: 3 },
    ])
  })

  storeTest(
    'a log is numbered with no gap where a transaction failed, and no number is used again',
    function* () {
      const entry = sql`INSERT INTO log (size) VALUES (0)`
      yield* together([
        [entry],
        [entry, sql`NOT SQL`],
        [entry],
        [entry, sql`DELETE FROM log WHERE seq = 3`],
        [entry],
      ])
      expect(yield* all(sql`SELECT seq FROM log ORDER BY seq`)).toEqual([{ seq: 1 }, { seq: 2 }, { seq: 4 }])
    },
  )
}
