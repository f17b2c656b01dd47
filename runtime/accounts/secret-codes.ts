import { createHash, randomBytes } from 'node:crypto'
import { base32nopad } from '@scure/base'
import { bareCode } from '../input/text.ts'

/** Random groups of A–Z and 2–7, five bits to a character. */
export function randomGroups(groups: number, length: number): string {
  const characters = base32nopad.encode(randomBytes(groups * length))
  return Array.from({ length: groups }, (_, index) =>
    characters.slice(index * length, (index + 1) * length),
  ).join('-')
}

/** What is stored of a code. */
export const hashOfCode = (typed: string): string =>
  createHash('sha256').update(bareCode(typed)).digest('hex')
