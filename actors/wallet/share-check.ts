// Combining gives some key from any two shares. These say which key it is, or which share is at fault.
import { Effect } from 'effect'
import { standingOf } from '../../runtime/identity/authority.ts'
import type { VerifiedLog } from '../../runtime/identity/plc-log.ts'
import { parsePhrase } from '../../runtime/input/phrase.ts'
import { numberOf, type Root, rootFrom, rootSigner } from '../../runtime/keys/root-key.ts'
import { parseShareFile, type ShareFile } from '../../runtime/keys/share-file.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { Answers } from './wallet-services.ts'

/** A share, and the set that it says it is of. A phrase says nothing. */
export interface Candidate {
  readonly share: Uint8Array
  readonly shareSet?: string
}

export interface AtHand {
  readonly files: ReadonlyArray<ShareFile>
  /** Each way to read the phrase. */
  readonly phrase: ReadonlyArray<Candidate>
}

export const sharesAtHand: Effect.Effect<AtHand, Problem, Answers> = Effect.flatMap(
  Answers.use(({ shares }) => shares),
  ({ files, phrase }) =>
    attempt(() => {
      const readings =
        phrase === undefined ? [] : parsePhrase(phrase).filter((share) => numberOf(share) === 3)
      if (phrase !== undefined && readings.length === 0)
        throw invalid(
          "Those 24 words add up, but are no Holdfast recovery phrase. They may be another wallet's, or one may be wrong.",
          'ForeignShare',
        )
      return { files: files.map(parseShareFile), phrase: readings.map((share) => ({ share })) }
    }),
)

export const stale = (what: string): Problem =>
  invalid(
    `${what} from an older set, whose root key has been retired. Look for the newer shares.`,
    'StaleShare',
  )

/** Throws a `Problem` unless the file is of a root that counts for this DID. */
export function checkShareFile(
  { did, shareSet, share }: ShareFile,
  ours: string,
  log: VerifiedLog,
  now: number,
): void {
  const name = `Share ${numberOf(share)}`
  if (did !== ours)
    throw invalid(`${name} is another identity's: it belongs to ${did}, not to ${ours}.`, 'ForeignShare')
  const standing = standingOf(log, shareSet, now)
  if (standing === 'retired') throw stale(`${name} is`)
  if (standing === 'foreign')
    throw invalid(
      `${name} is from a set whose root key was never in the DID, as after a change of root that was not finished.`,
      'ForeignShare',
    )
}

/** The root that one of `firsts` and one of `seconds` give, if the log says that it counts. */
export async function combineShares(
  firsts: ReadonlyArray<Candidate>,
  seconds: ReadonlyArray<Candidate>,
  log: VerifiedLog,
  now: number,
): Promise<Root> {
  const pairs = firsts.flatMap((a) =>
    seconds.flatMap((b) => (numberOf(a.share) === numberOf(b.share) ? [] : [[a.share, b.share]])),
  )
  if (pairs.length === 0)
    throw invalid('Those are the same share twice. Recovery takes two different ones.', 'SharesMissing')
  const roots = await Promise.all(pairs.map(rootFrom))
  const standings = roots.map(({ seed }) => standingOf(log, rootSigner(seed).getPublicKey(), now))
  const root = roots[standings.indexOf('counts')]
  if (root) return root
  if (standings.includes('retired'))
    throw stale(
      firsts.concat(seconds).some(({ shareSet }) => !shareSet) ? 'The phrase is' : 'Those shares are',
    )
  throw firsts.concat(seconds).every(({ shareSet }) => shareSet)
    ? invalid(
        'Those two shares do not give the root key. One is damaged, or they are of different sets.',
        'DamagedShare',
      )
    : invalid(
        "The phrase does not belong with the other share: it is from an older set, or is another identity's.",
        'ForeignShare',
      )
}
