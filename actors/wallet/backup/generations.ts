// Each generation is a manifest and a whole CAR. They share the blobs. The manifest is written last.
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { Effect, Option, Schema } from 'effect'
import { DAY } from '../../../machines/durations.ts'
import type { Problem } from '../../../runtime/problem.ts'
import { Shelf } from '../wallet-services.ts'

const Generation = Schema.Struct({
  version: Schema.Literal(1),
  /** Goes up when the user vouches for a repo, which then comes first whatever revisions a host has claimed before. */
  era: Schema.Int,
  rev: Schema.String,
  head: Schema.String,
  tree: Schema.String,
  /** The key that its commit verified under when it was taken. */
  signingKey: Schema.String,
  takenAt: Schema.Finite,
  records: Schema.Int,
  blobs: Schema.Array(Schema.Struct({ cid: Schema.String, mimeType: Schema.String })),
  missingBlobs: Schema.Array(Schema.String),
  preferences: Schema.NullOr(Schema.Array(Schema.Unknown)),
  /** It has under half the records of an earlier one, and the user has not said that this is their doing. */
  shrunk: Schema.Boolean,
  /** The user has said so. What came before it is no longer the measure. */
  vouched: Schema.Boolean,
})
export type Generation = typeof Generation.Type

const RECENT = 3
const WEEKS = 8

export const weekOf = (time: number): number => Math.floor(time / (7 * DAY))

const parse = Schema.decodeUnknownOption(Schema.fromJsonString(Generation))

export const carName = ({ rev }: Pick<Generation, 'rev'>): string => `generations/${rev}.car`

/** Newest first. One that cannot be read is left alone. */
export const generations: Effect.Effect<Generation[], Problem, Shelf> = Effect.gen(function* () {
  const shelf = yield* Shelf
  const names = (yield* shelf.list('generations')).filter((name) => name.endsWith('.json'))
  const texts = yield* Effect.forEach(names.toSorted().toReversed(), (name) =>
    shelf.read(`generations/${name}`),
  )
  return texts
    .flatMap((bytes) => Option.toArray(parse(new TextDecoder().decode(bytes))))
    .toSorted((a, b) => b.era - a.era)
})

export const latestGood = (all: ReadonlyArray<Generation>): Generation | undefined =>
  all.find(({ shrunk }) => !shrunk)

/** The one with the most records since the user last vouched for one, so that a repo cannot be worn down by halves. */
export function fullest(all: ReadonlyArray<Generation>): Generation | undefined {
  const vouched = all.findIndex((generation) => generation.vouched)
  return all.slice(0, vouched < 0 ? undefined : vouched + 1).toSorted((a, b) => b.records - a.records)[0]
}

export const saveManifest = (generation: Generation): Effect.Effect<void, Problem, Shelf> =>
  Shelf.use((shelf) =>
    shelf.write(`generations/${generation.rev}.json`, utf8ToBytes(JSON.stringify(generation))),
  )

/**
 * Keeps `taken`, and of the good ones the last few, one for each of the last weeks and the fullest, with all of
 * their blobs. One that has shrunk takes no good one's place.
 */
export const prune = Effect.fnUntraced(function* (taken: Generation): Effect.fn.Return<void, Problem, Shelf> {
  const [shelf, all] = [yield* Shelf, yield* generations]
  const good = all.filter(({ shrunk }) => !shrunk)
  const weekly = new Map(good.map((generation) => [weekOf(generation.takenAt), generation]))
  const kept = new Set([
    all.find(({ rev }) => rev === taken.rev),
    ...good.slice(0, RECENT),
    ...[...weekly.values()].slice(0, WEEKS),
    fullest(all),
    all.find(({ vouched }) => vouched),
  ])
  const dropped = all.filter((generation) => !kept.has(generation))
  const needed = new Set([...kept].flatMap((generation) => generation?.blobs.map(({ cid }) => cid) ?? []))
  for (const generation of dropped) {
    yield* shelf.remove(`generations/${generation.rev}.json`)
    yield* shelf.remove(carName(generation))
    for (const { cid } of generation.blobs) if (!needed.has(cid)) yield* shelf.remove(`blobs/${cid}`)
  }
})
