import type { Curve } from '../runtime/keys/did-key.ts'
import { invalid } from '../runtime/problem.ts'

export function parsePort(text: string, highest = 65_535): number {
  if (!/^\d+$/.test(text.trim()) || Number(text) > highest) {
    throw invalid(`The --port must be a number up to ${highest}, not "${text}".`)
  }
  return Number(text)
}

export function parseCurve(text = 'p256'): Curve {
  const name = text.trim().toLowerCase().replace('-', '')
  if (name === 'p256') return 'p256'
  if (name === 'secp256k1' || name === 'k256') return 'secp256k1'
  throw invalid(`The --key-curve must be p256 or secp256k1, not "${text}".`)
}
