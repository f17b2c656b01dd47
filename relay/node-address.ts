// Nodes share a database, which can name only one of them. So each leaves its own address in its folder.
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { Effect } from 'effect'

const fileIn = (folder: string): string => join(folder, 'node.address')

/** A node serves without it, so that it starts on a full disk too. */
export const noteNodeAddress = (folder: string, address: string): Effect.Effect<void> =>
  Effect.ignore(Effect.tryPromise(() => writeFile(fileIn(folder), address)))

export const nodeAddressIn = (folder: string): Effect.Effect<string | undefined> =>
  Effect.promise(async () => (await readFile(fileIn(folder), 'utf8').catch(() => '')) || undefined)
