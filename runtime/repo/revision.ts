import { randomInt } from 'node:crypto'

const DIGITS = '234567abcdefghijklmnopqrstuvwxyz'
const CLOCK_ID = BigInt(randomInt(1024))
let latest = 0n

const toTid = (value: bigint): string =>
  Array.from(value.toString(32).padStart(13, '0'), (digit) => DIGITS[Number.parseInt(digit, 32)]).join('')

const fromTid = (tid: string): bigint =>
  [...tid].reduce((value, digit) => value * 32n + BigInt(DIGITS.indexOf(digit)), 0n)

/** A timestamp identifier that is later than any this process gave before, even if the clock steps back. */
export function nextTid(now: number): string {
  const micros = BigInt(Math.floor(now)) * 1000n
  latest = micros > latest ? micros : latest + 1n
  return toTid((latest << 10n) | CLOCK_ID)
}

/** A revision after `previous`, which another host's clock may have put in the future. */
export function nextRevision(now: number, previous: string | undefined): string {
  const tid = nextTid(now)
  return previous === undefined || tid > previous ? tid : toTid(fromTid(previous) + 1024n)
}

export const timeOfTid = (tid: string): number => Number((fromTid(tid) >> 10n) / 1000n)
