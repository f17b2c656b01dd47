import { link, mkdir, open, rename, rm } from 'node:fs/promises'
import { dirname } from 'node:path'
import { Predicate } from 'effect'

export const hasCode = (error: unknown, code: string): boolean =>
  Predicate.hasProperty(error, 'code') && error.code === code

/** Makes a new name in a folder survive a power cut. Windows has no such call, and needs none. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return
  await using folder = await open(path, 'r')
  await folder.sync()
}

async function writeSynced(path: string, text: string, flags: string): Promise<void> {
  await using file = await open(path, flags, 0o600)
  await file.writeFile(text)
  await file.sync()
}

/** Puts a file in place whole and synced, or leaves what was there. */
export async function replaceFile(
  path: string,
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 })
  {
    await using file = await open(`${path}.part`, 'w', 0o600)
    for await (const chunk of chunks) await file.writeFile(chunk)
    await file.sync()
  }
  await rename(`${path}.part`, path)
  await syncFolder(dirname(path))
}

/** Writes a file that only its owner can read, whole or not at all. Gives false if the name is taken. */
export async function createSecretFile(path: string, text: string): Promise<boolean> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 })
  const draft = `${path}.${crypto.randomUUID().slice(0, 8)}.draft`
  try {
    await writeSynced(draft, text, 'wx')
    // A link, unlike a rename, never replaces a file. USB sticks and some synced folders have no links.
    await link(draft, path).catch(() => writeSynced(path, text, 'wx'))
    await syncFolder(dirname(path))
    return true
  } catch (error) {
    if (hasCode(error, 'EEXIST')) return false
    throw error
  } finally {
    await rm(draft, { force: true })
  }
}
