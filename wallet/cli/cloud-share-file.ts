import { access, constants, readFile, stat } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { Effect } from 'effect'
import type { CloudShareOutlet } from '../../actors/wallet/wallet-services.ts'
import { invalid, messageOf, type Problem } from '../../runtime/problem.ts'
import { createSecretFile, hasCode } from '../../runtime/store/durable-file.ts'

const OCCUPIED = 'something else is there, and is never overwritten'

async function checkFolder(folder: string): Promise<void> {
  try {
    if (!(await stat(folder)).isDirectory()) throw new Error(`${folder} is not a folder`)
    await access(folder, constants.W_OK)
  } catch (error) {
    if (!hasCode(error, 'ENOENT')) throw error
    await checkFolder(dirname(folder))
  }
}

const at = <A>(path: string, use: () => Promise<A>): Effect.Effect<A, Problem> =>
  Effect.tryPromise({
    try: use,
    catch: (error) =>
      invalid(
        `Share 1 cannot be saved as ${path}: ${messageOf(error)}. Name another file with --cloud-share, or in a recovery --new-cloud-share.`,
        'ShareNotSaved',
      ),
  })

/** Saves share 1 as the file that the user named. That, or a share 2, otherwise goes into the wallet's folder. */
export function cloudShareFile(chosen: string | undefined, home: string): CloudShareOutlet['Service'] {
  const named = chosen && resolve(chosen)
  return {
    check: named
      ? at(named, async () => {
          if (await stat(named).catch(() => undefined)) throw new Error(OCCUPIED)
          await checkFolder(dirname(named))
        })
      : Effect.void,
    save(name, file, share) {
      const path =
        share === 2 ? join(home, `${name}.share-2.json`) : named || join(home, `${name}.share.json`)
      return at(path, async () => {
        await createSecretFile(path, file)
        if ((await readFile(path, 'utf8')) !== file) throw new Error(OCCUPIED)
        return path
      })
    },
  }
}
