import { bytesToHex, hexToBytes, randomBytes } from '@noble/hashes/utils.js'
import { Effect } from 'effect'
import { decodeTextFile, tidy } from '../input/text.ts'
import { invalid, messageOf, type Problem } from '../problem.ts'
import { type Database, transact } from '../store/database.ts'
import { createSecretFile } from '../store/durable-file.ts'
import { readFact, setFact } from '../store/facts.ts'
import { type MasterKey, masterKeyFrom } from './master-key.ts'

/** Reads the master key, or makes one for a new relay. Refuses any but the key that the data is sealed under. */
export const openMasterKey = Effect.fnUntraced(function* (
  path: string,
): Effect.fn.Return<MasterKey['Service'], Problem, Database> {
  const refusal = (why: string): Problem => invalid(`The master key ${path} ${why}.`, 'InvalidMasterKey')
  const known = yield* readFact('masterKeyCheck')
  const text = yield* Effect.tryPromise({
    async try() {
      if (!known && !(await Bun.file(path).exists()))
        await createSecretFile(path, `${bytesToHex(randomBytes(32))}\n`)
      return tidy(decodeTextFile(await Bun.file(path).bytes()))
    },
    catch: (error) => refusal(`cannot be read (${messageOf(error)}). The accounts' keys are sealed under it`),
  })
  if (!/^[0-9a-f]{64}$/i.test(text)) return yield* refusal('must hold 64 hexadecimal digits and nothing else')
  const key = masterKeyFrom(hexToBytes(text))
  const check = bytesToHex(key.derive('check'))
  if (!known) yield* transact(setFact('masterKeyCheck', check))
  else if (known !== check) return yield* refusal('is not the one that this data is sealed under')
  return key
})
