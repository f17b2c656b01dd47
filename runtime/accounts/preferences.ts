import type { LexMap } from '@atproto/lex-data'
import { lexParse, lexStringify } from '@atproto/lex-json'
import { Clock, Effect } from 'effect'
import { invalid, type Problem, unavailable } from '../problem.ts'
import { type Database, first, type Stored, sql, transact } from '../store/database.ts'

export type Preference = LexMap & { readonly $type: string }

/** Only someone who knows the account's password may see or change its personal details. */
export interface Access {
  readonly personal: boolean
}

const PERSONAL = 'app.bsky.actor.defs#personalDetailsPref'
const DECLARED_AGE = 'app.bsky.actor.defs#declaredAgePref'
const MOST_RETRIES = 50

const isPersonal = ({ $type }: Preference): boolean => $type === PERSONAL

const storedText = (account: string): Stored<string> =>
  Effect.map(
    first<{ value: string }>(sql`SELECT value FROM preferences WHERE account = ${account}`),
    (row) => row?.value ?? '[]',
  )

const parse = (text: string): Preference[] => lexParse(text) as Preference[]

function declaredAge(birthDate: string, now: number): Preference {
  const born = new Date(birthDate)
  const hasTurned = (age: number): boolean =>
    Date.UTC(born.getUTCFullYear() + age, born.getUTCMonth(), born.getUTCDate()) <= now
  return {
    $type: DECLARED_AGE,
    isOverAge13: hasTurned(13),
    isOverAge16: hasTurned(16),
    isOverAge18: hasTurned(18),
  }
}

/** An app that may not see the date of birth still learns which age limits it passes. */
export const readPreferences = Effect.fnUntraced(function* (
  account: string,
  { personal }: Access,
): Effect.fn.Return<Preference[], Problem, Database> {
  const stored = parse(yield* storedText(account))
  const birthDate = stored.find(isPersonal)?.birthDate
  const age = typeof birthDate === 'string' ? [declaredAge(birthDate, yield* Clock.currentTimeMillis)] : []
  return [...stored.filter((preference) => personal || !isPersonal(preference)), ...age]
})

/** Replaces all that the writer may see. A declared age is dropped: apps send back whatever they were given. */
export function writePreferences(
  account: string,
  preferences: ReadonlyArray<Preference>,
  { personal }: Access,
): Stored<void> {
  const foreign = preferences.find(({ $type }) => !/^app\.bsky(\.|$)/.test($type))
  if (foreign)
    return invalid(`The preference ${foreign.$type.slice(0, 200)} is not in the app.bsky namespace.`)
  if (!personal && preferences.some(isPersonal))
    return invalid(`Setting ${PERSONAL} needs a session that was opened with the account's password.`)
  const given = preferences.filter(({ $type }) => $type !== DECLARED_AGE)

  const replace = Effect.flatMap(storedText(account), (before) => {
    const value = lexStringify([...(personal ? [] : parse(before).filter(isPersonal)), ...given])
    // Details that are carried over must not undo a change that came in between.
    const unchanged = personal ? sql`` : sql`WHERE preferences.value = ${before}`
    return transact(
      sql`INSERT INTO preferences (account, value) SELECT id, ${value} FROM accounts WHERE id = ${account}
        ON CONFLICT (account) DO UPDATE SET value = excluded.value ${unchanged}`.orFail(() =>
        unavailable('Another change of the preferences came first. Try again.', 'ConcurrentWrite'),
      ),
    )
  })
  return Effect.retry(replace, { times: MOST_RETRIES, while: ({ code }) => code === 'ConcurrentWrite' })
}
