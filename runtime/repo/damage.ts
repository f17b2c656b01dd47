import { hash } from 'node:crypto'
import { Problem } from '../problem.ts'

/** Stored bytes that are gone, or are not what their CID says. SQLite checks the shape of a page, and not its data. */
export class Damage extends Problem {
  constructor(what: string) {
    super({ status: 503, code: 'StorageFailure', message: `The repo is damaged: ${what}.` })
  }
}

/** Every stored CID is of SHA-256, whose 32 bytes end it. */
export const isIntact = (cid: Uint8Array, bytes: Uint8Array): boolean =>
  hash('sha256', bytes, 'buffer').equals(cid.subarray(-32))
