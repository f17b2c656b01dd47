import { Effect } from 'effect'
import { askedPositions, checkWrittenPhrase, isWordOf } from '../../actors/wallet/phrase-check.ts'
import { formatPhrase } from '../../runtime/input/phrase.ts'
import { decodeTextFile } from '../../runtime/input/text.ts'
import { attempt, invalid, messageOf, type Problem } from '../../runtime/problem.ts'
import { tell } from '../../runtime/terminal/output.ts'
import { askText } from '../../runtime/terminal/prompts.ts'

const ROWS = 6

export function phraseSheet(share: Uint8Array): string {
  const cells = formatPhrase(share)
    .split(' ')
    .map((word, index) => `${String(index + 1).padStart(4)}. ${word.padEnd(9)}`)
  const rows = Array.from({ length: ROWS }, (_, row) =>
    cells
      .filter((_, index) => index % ROWS === row)
      .join('')
      .trimEnd(),
  )
  return `Your recovery phrase is share 3. Write it on paper, and keep it apart from share 1.\n\n${rows.join('\n')}\n`
}

/** The terminal's second screen, which leaves nothing in the scrollback. */
const secondScreen = Effect.acquireRelease(
  Effect.sync(() => process.stderr.write('\x1b[?1049h\x1b[2J\x1b[H')),
  () => Effect.sync(() => process.stderr.write('\x1b[2J\x1b[?1049l')),
)

/** Shows the phrase, hides it, and asks for some of its words, until the user has them right. */
export const quizPhrase = Effect.fnUntraced(function* (
  share: Uint8Array,
  rootKey: string,
): Effect.fn.Return<void, Problem> {
  for (let notice = ''; ; ) {
    yield* secondScreen.pipe(
      Effect.andThen(tell(notice + phraseSheet(share))),
      Effect.andThen(askText('Press Enter when it is written down')),
      Effect.scoped,
    )
    notice = ''
    for (const position of askedPositions(rootKey)) {
      if (!notice && !isWordOf(share, position, yield* askText(`Word ${position} of your phrase`))) {
        notice = `That was not word ${position}. Compare your copy with this.\n\n`
      }
    }
    if (!notice) return
  }
})

export const readTextFile = (path: string, what: string): Effect.Effect<string, Problem> =>
  Effect.tryPromise({
    try: async () => decodeTextFile(await Bun.file(path).slice(0, 100_000).bytes()),
    catch: (error) => invalid(`The ${what} cannot be read: ${messageOf(error)}`),
  })

export const checkPhraseFile = (share: Uint8Array, path: string): Effect.Effect<void, Problem> =>
  Effect.flatMap(readTextFile(path, 'phrase file'), (text) => attempt(() => checkWrittenPhrase(share, text)))
