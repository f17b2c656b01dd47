import { equalBytes } from '@noble/ciphers/utils.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { formatPhrase, PHRASE_WORDS, parsePhrase, wordFor } from '../../runtime/input/phrase.ts'
import { invalid } from '../../runtime/problem.ts'

const ASKED = 3

/** Which words the user is asked for, counted from 1: one from each third, and the same after a restart. */
export function askedPositions(rootKey: string): number[] {
  const third = PHRASE_WORDS / ASKED
  return Array.from(
    sha256(utf8ToBytes(rootKey)).subarray(0, ASKED),
    (byte, index) => index * third + (byte % third) + 1,
  )
}

export const isWordOf = (share: Uint8Array, position: number, typed: string): boolean =>
  wordFor(typed) === formatPhrase(share).split(' ')[position - 1]

/** Throws a `Problem` unless the text is this share's phrase. */
export function checkWrittenPhrase(share: Uint8Array, text: string): void {
  if (!parsePhrase(text).some((reading) => equalBytes(reading, share))) {
    throw invalid("That is a recovery phrase, but not this identity's.", 'InvalidPhrase')
  }
}
