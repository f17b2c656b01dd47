import { entropyToMnemonic, mnemonicToEntropy, validateMnemonic } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { closest } from 'fastest-levenshtein'
import { invalid, type Problem } from '../problem.ts'
import { tidy } from './text.ts'

export const PHRASE_WORDS = 24

export const formatPhrase = (share: Uint8Array): string => entropyToMnemonic(share, wordlist)

const refusal = (message: string): Problem => invalid(message, 'InvalidPhrase')

/** The list's word for what was typed. Four letters tell its words apart, so the rest may be left off. */
export function wordFor(input: string): string | undefined {
  const typed = tidy(input).toLowerCase()
  return wordlist.find((word) => word === typed || (typed.length >= 4 && word.startsWith(typed)))
}

/** The words in the order of their numbers, wherever they stand, if each number has one. */
function byNumber(text: string): string[] | undefined {
  const numbered = new Map<number, string>()
  for (const [, number, word = ''] of text.matchAll(/(?<![\d\p{L}])(\d{1,2})[^\d\p{L}\n]*(\p{L}+)/gu)) {
    // A title may hold a number too, as in "24 words". One that is followed by a listed word wins.
    if (wordFor(word) || !wordFor(numbered.get(Number(number)) ?? '')) numbered.set(Number(number), word)
  }
  const words = Array.from({ length: PHRASE_WORDS }, (_, index) => numbered.get(index + 1))
  return words.every((word) => word !== undefined) ? words : undefined
}

/** Each run of whole lines that holds 24 words, read across and read down. */
function byLayout(text: string): string[][] {
  const lines = text.split(/[\n:]/).flatMap((line) => {
    const words = line.match(/\p{L}+/gu)
    return words ? [words] : []
  })
  return lines.flatMap((_, start) => {
    const rows: string[][] = []
    for (const line of lines.slice(start, start + PHRASE_WORDS))
      if (rows.flat().length < PHRASE_WORDS) rows.push(line)
    if (rows.flat().length !== PHRASE_WORDS) return []
    const down = (rows[0] ?? []).flatMap((_, column) => rows.flatMap((row) => row[column] ?? []))
    return down.length === PHRASE_WORDS ? [rows.flat(), down] : [rows.flat()]
  })
}

function explain(text: string, readings: ReadonlyArray<string[]>): Problem {
  const strangers = (words: string[]): number => words.filter((word) => !wordFor(word)).length
  const [best] = readings.toSorted((a, b) => strangers(a) - strangers(b))
  if (!best)
    return refusal(`A phrase has ${PHRASE_WORDS} words, and this has ${text.match(/\p{L}+/gu)?.length ?? 0}.`)
  const index = best.findIndex((word) => !wordFor(word))
  const typed = best[index]?.slice(0, 30)
  return refusal(
    typed === undefined
      ? 'Every word is in the word list, but they do not add up: one is wrong or out of place.'
      : `Word ${index + 1}, "${typed}", is not in the word list. Did you mean "${closest(typed, wordlist)}"?`,
  )
}

/**
 * The shares that a written phrase can stand for: numbered or not, in columns, or under a title. There is
 * nearly always one, but the checksum is a single byte, so a second reading of the layout can pass it too.
 */
export function parsePhrase(input: string): Uint8Array[] {
  if (input.length > 10_000) throw refusal('That is far too long to be a recovery phrase.')
  const text = tidy(input).toLowerCase().replace(/\r\n?/g, '\n')
  const numbered = byNumber(text)
  const readings = [...(numbered ? [numbered] : []), ...byLayout(text)]
  const phrases = new Set(readings.map((words) => words.map((word) => wordFor(word) ?? word).join(' ')))
  const valid = [...phrases].filter((phrase) => validateMnemonic(phrase, wordlist))
  if (valid.length === 0) throw explain(text, readings)
  return valid.map((phrase) => mnemonicToEntropy(phrase, wordlist))
}
