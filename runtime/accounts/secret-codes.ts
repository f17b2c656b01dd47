import { createHash, randomBytes } from 'node:crypto'
import { base32nopad } from '@scure/base'
import { tidy } from '../input/text.ts'

/** Random groups of A–Z and 2–7, five bits to a character. */
export function randomGroups(groups: number, length: number): string {
  const characters = base32nopad.encode(randomBytes(groups * length))
  return Array.from({ length: groups }, (_, index) =>
    characters.slice(index * length, (index + 1) * length),
  ).join('-')
}

/** What is stored of a code. Case, spaces and dashes are not part of it, and 0, 1 and 8 can only mean letters. */
export const hashOfCode = (typed: string): string =>
  createHash('sha256')
    .update(
      tidy(typed)
        .toUpperCase()
        .replace(/[\s\p{Pd}]/gu, '')
        .replaceAll('0', 'O')
        .replaceAll('1', 'I')
        .replaceAll('8', 'B'),
    )
    .digest('hex')
