import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ready, scratch, spawn } from '../support/processes.ts'

const SIZE = 16 * 2 ** 20

const mounting = (folder: string, then: string) => [
  ...['unshare', '--map-root-user', '--mount', 'sh', '-c'],
  `mount -t tmpfs -o size=${SIZE} tmpfs "$0" && ${then}`,
  folder,
]

export const canMount =
  ['unshare', 'nsenter'].every((command) => Bun.which(command)) &&
  Bun.spawnSync(mounting(scratch(), 'true')).success

/** A real file system that can be filled. It is mounted only for commands that run `under` its prefix. */
export async function smallDisk() {
  const folder = scratch()
  const holder = spawn(mounting(folder, 'echo {} && exec sleep 600'))
  await ready(holder)
  const ballast = join(`/proc/${holder.pid}/root`, folder, 'ballast')
  return {
    data: join(folder, 'data'),
    under: ['nsenter', `--target=${holder.pid}`, '--user', '--mount', '--preserve-credentials'],
    fill() {
      try {
        writeFileSync(ballast, new Uint8Array(SIZE), { flag: 'a' })
      } catch (error) {
        if (error.code !== 'ENOSPC') throw error
      }
    },
    makeRoom: () => rmSync(ballast),
    [Symbol.dispose]: () => holder.kill(),
  }
}
