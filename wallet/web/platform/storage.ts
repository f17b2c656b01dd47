import { Effect } from 'effect'
import { type DBSchema, type IDBPDatabase, openDB } from 'idb'
import type { Shelf, WalletStore } from '../../../actors/wallet/wallet-services.ts'
import type { ActorSave } from '../../../runtime/host/actor-store.ts'
import { invalid, messageOf, Problem, unavailable } from '../../../runtime/problem.ts'
import { holdLock } from './locks.ts'

interface Tables extends DBSchema {
  vault: { key: string; value: string }
  actors: { key: string; value: ActorSave & { id: string } }
  shelf: { key: string; value: Uint8Array }
}

/** On disk before it counts: this may be the only copy of a key. */
const DURABLE = { durability: 'strict' } as const

let opened: Promise<IDBPDatabase<Tables>> | undefined

function database(): Promise<IDBPDatabase<Tables>> {
  opened ??= openDB<Tables>('holdfast', 1, {
    upgrade(db) {
      for (const name of ['vault', 'actors', 'shelf'] as const) db.createObjectStore(name)
    },
    terminated() {
      opened = undefined
    },
  })
  return opened
}

function problemOf(error: unknown): Problem {
  if (error instanceof Problem) return error
  if (error instanceof DOMException && error.name === 'VersionError')
    return invalid(
      'This wallet was saved by a newer version of Holdfast, and was left as it is. Reload the page.',
      'NewerData',
    )
  return unavailable(
    `This browser's storage failed: ${messageOf(error)} Free some space, and do not use a private window.`,
    'StorageFailure',
  )
}

const io = <A>(use: (db: IDBPDatabase<Tables>) => Promise<A>): Effect.Effect<A, Problem> =>
  Effect.tryPromise({ try: async () => use(await database()), catch: problemOf })

const under = (folder: string): IDBKeyRange => IDBKeyRange.bound(`${folder}/`, `${folder}0`, false, true)

async function put<Name extends 'vault' | 'shelf'>(
  db: IDBPDatabase<Tables>,
  table: Name,
  name: string,
  value: Tables[Name]['value'] | undefined,
): Promise<void> {
  const { store, done } = db.transaction(table, 'readwrite', DURABLE)
  await Promise.all([value === undefined ? store.delete(name) : store.put(value, name), done])
}

export const walletStore: WalletStore['Service'] = {
  read: (name) => io((db) => db.get('vault', name)),
  write: (name, value) => io((db) => put(db, 'vault', name, value)),
  keep: (name, value) =>
    io(async (db) => {
      const { store, done } = db.transaction('vault', 'readwrite', DURABLE)
      const kept = await store.get(name)
      await Promise.all([kept ?? store.put(value, name), done])
      return kept ?? value
    }),
  actors: {
    load: (machine, id) => io((db) => db.get('actors', `${machine}/${id}`)),
    save: (machine, id, next) =>
      io(async (db) => {
        const { store, done } = db.transaction('actors', 'readwrite', DURABLE)
        if (((await store.get(`${machine}/${id}`))?.revision ?? 0) !== next.revision - 1)
          throw new Problem({
            status: 409,
            code: 'ActorChanged',
            message: 'Another tab changed this. Try again.',
          })
        await Promise.all([store.put({ ...next, id }, `${machine}/${id}`), done])
      }),
    fence: () => [],
    working: (machine) =>
      io(async (db) =>
        (await db.getAll('actors', under(machine))).flatMap(({ id, working }) => (working ? id : [])),
      ),
    soonest: (machine, limit) =>
      io(async (db) =>
        (await db.getAll('actors', under(machine)))
          .flatMap(({ id, wakeAt }) => (wakeAt === null ? [] : { id, wakeAt }))
          .sort((a, b) => a.wakeAt - b.wakeAt)
          .slice(0, limit),
      ),
  },
}

export const shelf: Shelf['Service'] = {
  read: (name) => io((db) => db.get('shelf', name)),
  write: (name, bytes) => io((db) => put(db, 'shelf', name, bytes)),
  remove: (name) => io((db) => put(db, 'shelf', name, undefined)),
  list: (folder) =>
    io(async (db) =>
      (await db.getAllKeys('shelf', under(folder))).map((name) => name.slice(folder.length + 1)),
    ),
  claim: holdLock('backup', 60_000, 'A backup is being taken. Try again when it has finished.'),
}
