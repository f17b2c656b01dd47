import { readdir, rm, rmdir, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { hasCode, replaceFile } from '../store/durable-file.ts'
import { storageProblem } from '../store/sqlite-file.ts'
import type { ObjectStore } from './object-store.ts'

const failed = (error: unknown): never => {
  throw storageProblem(error)
}

const unlessAbsent = (error: unknown): undefined => (hasCode(error, 'ENOENT') ? undefined : failed(error))

export function folderStore(root: string): ObjectStore {
  async function* list(folder: string): ReturnType<ObjectStore['list']> {
    for (const name of (await readdir(join(root, folder)).catch(unlessAbsent)) ?? []) {
      const found = await stat(join(root, folder, name)).catch(unlessAbsent)
      if (found?.isDirectory()) yield* list(`${folder}${name}/`)
      else if (found) yield { key: folder + name, size: found.size }
    }
  }
  return {
    name: root,
    list,
    put: (key, chunks) =>
      replaceFile(join(root, key), chunks).catch(async (error) => {
        await rm(`${join(root, key)}.part`, { force: true }).catch(() => {})
        failed(error)
      }),
    get: async (key) => (await stat(join(root, key)).catch(unlessAbsent)) && Bun.file(join(root, key)),
    async remove(key) {
      await rm(join(root, key), { force: true }).catch(failed)
      // This fails, as it should, unless the folder is empty now.
      await rmdir(dirname(join(root, key))).catch(() => {})
    },
  }
}
