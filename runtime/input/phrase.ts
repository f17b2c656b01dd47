import { entropyToMnemonic, mnemonicToEntropy, validateMnemonic } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { closest, distance } from 'fastest-levenshtein'
import { invalid, type Problem } from '../problem.ts'
import { tidy } from './text.ts'

export const PHRASE_WORDS = 24

/** Comes along when a terminal's output is saved. */
const COLOUR_CODE = /\p{Cc}\[[\d;]*m/gu

export const formatPhrase = (share: Uint8Array): string => entropyToMnemonic(share, wordlist)

const refusal = (message: string): Problem => invalid(message, 'InvalidPhrase')

/** Four letters tell the list's words apart, so the rest may be left off. */
const byStem = new Map(wordlist.map((word) => [word.slice(0, 4), word]))

/** The list's word for what was typed. */
export function wordFor(input: string): string | undefined {
  const typed = tidy(input).toLowerCase()
  const word = byStem.get(typed.slice(0, 4))
  return word?.startsWith(typed) ? word : undefined
}

/** For each number from 1 to 24, the words that follow it. A title may hold one too, as in "24 words". */
function numberedWords(text: string): string[][] {
  const pairs = [...text.matchAll(/(?<![\d\p{L}])(\d{1,2})[^\d\p{L}\n]*(\p{L}+)/gu)]
  return Array.from({ length: PHRASE_WORDS }, (_, index) =>
    pairs.flatMap(([, number, word = '']) => (Number(number) === index + 1 ? [word] : [])),
  )
}

/** The words in the order of their numbers, wherever they stand, if each number has one. */
function byNumber(text: string): string[][] {
  const numbered = numberedWords(text)
  if (numbered.some((words) => words.length === 0)) return []
  const picks: ReadonlyArray<(words: string[]) => string | undefined> = [
    (words) => words.findLast(wordFor),
    (words) => words.find(wordFor),
    (words) => words.at(-1),
  ]
  return picks.map((pick) => numbered.map((words) => pick(words) ?? words.at(-1) ?? ''))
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

const spelledOut = (words: string[]): string => words.map((word) => wordFor(word) ?? word).join(' ')

const strangers = (words: string[]): number => words.filter((word) => !wordFor(word)).length

/** A reading's first unlisted word, and the listed one that was likely meant. It `mends` if the phrase then adds up. */
function slipIn(words: string[]): { message: string; mends: boolean } | undefined {
  const index = words.findIndex((word) => !wordFor(word))
  const typed = words[index]?.slice(0, 30)
  if (typed === undefined) return undefined
  const mending = wordlist.filter(
    (word) => distance(typed, word) <= 2 && validateMnemonic(spelledOut(words.with(index, word)), wordlist),
  )
  const mends = mending.length > 0
  const meant = closest(typed, mends ? mending : wordlist)
  return {
    message: `Word ${index + 1}, "${typed}", is not in the word list. Did you mean "${meant}"?`,
    mends,
  }
}

function explainLength(text: string): string {
  const numbered = numberedWords(text).map((words) => words.length > 0)
  if (numbered.filter(Boolean).length > PHRASE_WORDS / 2)
    return `Word ${numbered.indexOf(false) + 1} is missing: a phrase has ${PHRASE_WORDS} words.`
  const words = text.match(/\p{L}+/gu) ?? []
  const stray = words.find((word) => !wordFor(word))?.slice(0, 30)
  const count = `A phrase has ${PHRASE_WORDS} words, and this has ${words.length}.`
  return stray ? `${count} The first that is not in the word list is "${stray}".` : count
}

function explain(text: string, readings: ReadonlyArray<string[]>): string {
  if (readings.length === 0) return explainLength(text)
  const slips = readings
    .toSorted((a, b) => strangers(a) - strangers(b))
    .slice(0, PHRASE_WORDS)
    .map(slipIn)
  // A word's position depends on how the layout is read, and only the checksum tells which way is right.
  const slip = slips.find((slip) => slip?.mends) ?? slips[0]
  return (
    slip?.message ?? 'Every word is in the word list, but they do not add up: one is wrong or out of place.'
  )
}

/**
 * The shares that a written phrase can stand for: numbered or not, in columns, or under a title. There is
 * nearly always one, but the checksum is a single byte, so a second reading of the layout can pass it too.
 */
export function parsePhrase(input: string): Uint8Array[] {
  if (input.length > 10_000) throw refusal('That is far too long to be a recovery phrase.')
  const text = tidy(input).replace(COLOUR_CODE, '').toLowerCase().replace(/\r\n?/g, '\n')
  const readings = [...byNumber(text), ...byLayout(text)]
  const phrases = new Set(readings.map(spelledOut))
  const valid = [...phrases].filter((phrase) => validateMnemonic(phrase, wordlist))
  if (valid.length === 0) throw refusal(explain(text, readings))
  return valid.map((phrase) => mnemonicToEntropy(phrase, wordlist))
}
