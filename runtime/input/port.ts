import { invalid } from '../problem.ts'

export function parsePort(text: string, highest = 65_535, option = '--port'): number {
  if (!/^\d+$/.test(text.trim()) || Number(text) > highest) {
    throw invalid(`The ${option} must be a number up to ${highest}, not "${text}".`)
  }
  return Number(text)
}
