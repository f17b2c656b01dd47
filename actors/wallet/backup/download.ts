// Only what the last generation lacks is downloaded. What arrives is shelved in parts, for a run that is cut short.
import type { Cid } from '@atproto/lex-data'
import { cidForCbor } from '@atproto/lex-data'
import { Effect } from 'effect'
import type { Bookmark } from '../../../runtime/api/streamed.ts'
import { attemptAsync, type Problem } from '../../../runtime/problem.ts'
import { commitIn } from '../../../runtime/repo/blocks.ts'
import { type Block, carOf } from '../../../runtime/repo/car.ts'
import { readCar } from '../../../runtime/repo/car-reader.ts'
import { formatBytes } from '../../../runtime/terminal/sizes.ts'
import { Progress, Shelf } from '../wallet-services.ts'
import { carName, type Generation } from './generations.ts'
import { Blocks, type Snapshot, snapshotAt } from './snapshot.ts'
import type { Source } from './sources.ts'

const PART_BYTES = 1_000_000
/** A verified repo whose blobs have not all arrived. */
export const PENDING = 'pending.car'

type Downloaded = Snapshot & { readonly head: Cid }

async function* once(bytes: Uint8Array | undefined): AsyncIterable<Uint8Array> {
  if (bytes) yield bytes
}

export const readShelved = (
  bytes: Uint8Array | undefined,
  take: (blocks: Block[]) => void,
): Effect.Effect<Cid, Problem> => attemptAsync(() => readCar(once(bytes), take))

const dropParts = Shelf.use((shelf) =>
  Effect.flatMap(shelf.list('parts'), (names) =>
    Effect.forEach(names, (name) => shelf.remove(`parts/${name}`)),
  ),
)

/** Each part starts with the commit that its download was of. A relay sends the other blocks in order of CID. */
const takeUpParts = Effect.fnUntraced(function* (
  blocks: Blocks,
): Effect.fn.Return<Bookmark | undefined, Problem, Shelf> {
  const shelf = yield* Shelf
  let bookmark: Bookmark | undefined
  for (const name of (yield* shelf.list('parts')).toSorted()) {
    const part: Block[] = []
    const head = yield* readShelved(yield* shelf.read(`parts/${name}`), (read) => part.push(...read))
    blocks.add(part)
    bookmark = {
      since: yield* attemptAsync(async () => commitIn(blocks.get(head)).rev),
      after: part.at(-1)?.cid,
    }
  }
  return bookmark
})

const fetchInto = Effect.fnUntraced(function* (source: Source, blocks: Blocks, from: Bookmark | undefined) {
  const [shelf, report] = [yield* Shelf, yield* Progress]
  let [commit, part, size, total, count]: [Block | undefined, Block[], number, number, number] = [
    undefined,
    [],
    0,
    0,
    (yield* shelf.list('parts')).length,
  ]
  async function take(read: Block[]): Promise<void> {
    blocks.add(read)
    commit ??= read[0]
    part.push(...read)
    size += read.reduce((sum, { bytes }) => sum + bytes.length, 0)
    if (!commit || size < PART_BYTES) return
    const car = carOf(await cidForCbor(commit.bytes), [commit, ...part])
    await Effect.runPromise(shelf.write(`parts/${String(count++).padStart(6, '0')}`, car))
    ;[part, total, size] = [[], total + size, 0]
    report(`Downloading the repo: ${formatBytes(total)}`)
  }
  const chunks = yield* source.repo(from)
  const head = yield* attemptAsync(() => readCar(chunks, take))
  return { head, ...(yield* attemptAsync(() => snapshotAt(head, blocks))) }
}, Effect.scoped)

/** The source's whole repo, well formed. If what was at hand does not add up to that, it is downloaded whole. */
export function download(
  source: Source,
  base: Generation | undefined,
): Effect.Effect<Downloaded, Problem, Shelf> {
  const onTop = Effect.gen(function* () {
    const [blocks, shelf] = [new Blocks(), yield* Shelf]
    const whole = (yield* shelf.read(PENDING)) ?? (base && (yield* shelf.read(carName(base))))
    const head = whole && (yield* readShelved(whole, blocks.add))
    const since = head && (yield* attemptAsync(async () => commitIn(blocks.get(head)).rev))
    const from = (yield* takeUpParts(blocks)) ?? (since ? { since } : undefined)
    return yield* fetchInto(source, blocks, from)
  })
  const isCutOff = ({ status }: Problem): boolean => status !== 400
  return onTop.pipe(
    Effect.catchIf(
      (problem) => !isCutOff(problem),
      () => Effect.andThen(dropParts, fetchInto(source, new Blocks(), undefined)),
    ),
    Effect.tapError((problem) => (isCutOff(problem) ? Effect.void : dropParts)),
    Effect.tap(dropParts),
  )
}
