import { bytesToHex, hexToBytes, randomBytes } from '@noble/hashes/utils.js'
import { Effect } from 'effect'
import { decodeTextFile, tidy } from '../input/text.ts'
import { invalid, messageOf, type Problem } from '../problem.ts'
import { type Database, transact } from '../store/database.ts'
import { createSecretFile } from '../store/durable-file.ts'
import { readFact, setFact } from '../store/facts.ts'
import { type MasterKey, masterKeyFrom } from './master-key.ts'

const refusal = (path: string, why: string): Problem =>
  invalid(`The master key ${path} ${why}.`, 'InvalidMasterKey')

const unreadable = (path: string, error: unknown): Problem =>
  refusal(path, `cannot be read (${messageOf(error)}). The accounts' keys are sealed under it`)

export const readMasterKey = (path: string): Effect.Effect<MasterKey['Service'], Problem> =>
  Effect.flatMap(
    Effect.tryPromise({
      try: async () => tidy(decodeTextFile(await Bun.file(path).bytes())),
      catch: (error) => unreadable(path, error),
    }),
    (text) =>
      /^[0-9a-f]{64}$/i.test(text)
        ? Effect.succeed(masterKeyFrom(hexToBytes(text)))
        : refusal(path, 'must hold 64 hexadecimal digits and nothing else'),
  )

/** Gives false if the name is taken. */
export const createMasterKey = (path: string): Promise<boolean> =>
  createSecretFile(path, `${bytesToHex(randomBytes(32))}\n`)

/** Reads the master key, or makes one for a new relay. Refuses any but the key that the data is sealed under. */
export const openMasterKey = Effect.fnUntraced(function* (
  path: string,
): Effect.fn.Return<MasterKey['Service'], Problem, Database> {
  const known = yield* readFact('masterKeyCheck')
  yield* Effect.tryPromise({
    async try() {
      if (!known && !(await Bun.file(path).exists())) await createMasterKey(path)
    },
    catch: (error) => unreadable(path, error),
  })
  const key = yield* readMasterKey(path)
  const check = bytesToHex(key.derive('check'))
  if (!known) yield* transact(setFact('masterKeyCheck', check))
  else if (known !== check) return yield* refusal(path, 'is not the one that this data is sealed under')
  return key
})
