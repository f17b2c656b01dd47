import { HOUR, SECOND } from '../machines/durations.ts'

/** Sizes are in bytes, with the protocol's decimal megabytes. */
export const limits = {
  recordBytes: 1_000_000,
  commitOperations: 200,
  commitBytes: 2_000_000,
  nesting: 128,
  blobBytes: 100_000_000,
  importBytes: 1_000_000_000,
  storageBytes: 5_000_000_000,
  replayWindow: 72 * HOUR,
  passwordLength: { min: 12, max: 256 },
  plcOperationBytes: 4000,
  /** A request's body may fall this far behind this rate. */
  bodyPace: { patience: 20 * SECOND, bytesPerSecond: 1000 },
} as const
