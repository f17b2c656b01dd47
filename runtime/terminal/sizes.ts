import type { Progress } from '../tunnel/messages.ts'

const units = ['B', 'kB', 'MB', 'GB', 'TB']

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1)
  return `${Number((bytes / 1000 ** power).toFixed(1))} ${units[power]}`
}

export const describeStorage = (storage: {
  usedBytes: number
  capBytes: number
  warning: number | null
}): string =>
  `${formatBytes(storage.usedBytes)} of ${formatBytes(storage.capBytes)}${storage.warning ? `, over ${storage.warning}% full` : ''}`

export function describeProgress({ stage, done, total }: Progress): string {
  if (stage === 'repo') return `Copying the repo: ${formatBytes(done)}`
  return stage === 'blobs' ? `Copying blobs: ${done} of ${total}` : 'Catching up, and taking over'
}

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`
