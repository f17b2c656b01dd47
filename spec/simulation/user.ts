import { encode } from '@atproto/lex-cbor'
import { parseCid } from '@atproto/lex-data'
import { Effect } from 'effect'
import { Accounts } from '../../actors/relay/accounts.ts'
import { storeBlob } from '../../runtime/repo/blob-upload.ts'
import { describeRecord } from '../../runtime/repo/record.ts'
import { ACCOUNT, type World } from './world.ts'

// The first upload would load this from the disk, which takes real time while the made-up clock runs on.
await import('file-type')

const collection = 'test.simulation.note'

async function put(rkey: string, fields: object) {
  const value = { $type: collection, ...fields }
  return { collection, rkey, record: await describeRecord(collection, value, encode(value)) }
}

async function* bytesOf(text: string) {
  yield Buffer.from(text)
}

/** Writes through the relay, and remembers what it was told. Write `n` always creates the key `w<n>`. */
export class User {
  /** Each is `{ kind, outcome }`, where the outcome is `ok`, a status, or `unknown` until there is an answer. */
  readonly writes = []
  readonly #world: World

  constructor(world: World) {
    this.#world = world
  }

  write(kind = 'create') {
    const { relay, identity } = this.#world
    const [n, entry] = [this.writes.length, { kind, outcome: 'unknown' }]
    const attempt = Effect.gen(function* () {
      const stored =
        kind === 'blob' && (yield* storeBlob(identity.did, bytesOf(`blob ${n}`), 'text/plain', 1e9))
      const blob = stored && {
        $type: 'blob',
        ref: parseCid(stored.cid),
        mimeType: stored.mimeType,
        size: stored.size,
      }
      const writes = [yield* Effect.promise(() => put(`w${n}`, { blob }))]
      if (kind === 'update') writes.push(yield* Effect.promise(() => put('shared', { n })))
      if (kind === 'delete') writes.push({ collection, rkey: 'shared', record: null })
      yield* (yield* Accounts).write(ACCOUNT, { writes })
    })
    this.writes.push(entry)
    if (!relay.up) entry.outcome = 503
    else {
      relay
        .run(Effect.match(attempt, { onSuccess: () => 'ok', onFailure: ({ status }) => status }))
        .then((outcome) => {
          entry.outcome = outcome
        })
    }
    return entry
  }

  /** Writes on a network with no faults, and waits for the answer. */
  async answer(kind?: string) {
    const entry = this.write(kind)
    await this.#world.calm(() => entry.outcome !== 'unknown', 10)
    return entry.outcome
  }
}
