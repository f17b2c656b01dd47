// The exports, in the forms that tsc and Node need.
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, posix } from 'node:path'

const RELATIVE_IMPORT = /(?<=(?:from |import\()['"])(\.[^'"]+)\.ts(?=['"])/g

const entries = readdirSync('exports').flatMap((file) => /^(.+)\.ts$/.exec(file)?.[1] ?? [])

/** Only those that an entry leads to. Given the sources, a consumer's tsc would check them under its own options. */
export function declarations(): Map<string, string> {
  const folder = mkdtempSync(join(tmpdir(), 'holdfast-types-'))
  try {
    const { success, stdout } = Bun.spawnSync([
      'node',
      'node_modules/typescript/bin/tsc',
      '--project',
      'exports',
      '--outDir',
      folder,
    ])
    if (!success) throw new Error(`tsc refused the exports:\n${stdout}`)
    const found = new Map<string, string>()
    const reached = new Set(entries.map((entry) => `exports/${entry}.d.ts`))
    for (const file of reached) {
      const text = readFileSync(join(folder, file), 'utf8')
      found.set(file, text.replace(RELATIVE_IMPORT, '$1.js'))
      for (const [, path = ''] of text.matchAll(RELATIVE_IMPORT))
        reached.add(posix.join(posix.dirname(file), `${path}.d.ts`))
    }
    return found
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** The hooks must be in place before the source is loaded, so it is imported late, and each name is passed on. */
export const nodeEntries = (): Map<string, string> =>
  new Map(
    entries.map((entry) => {
      const { exports } = new Bun.Transpiler({ loader: 'ts' }).scan(readFileSync(`exports/${entry}.ts`))
      const names = exports
        .toSorted()
        .map((name) => `  ${name},\n`)
        .join('')
      return [
        `${entry}.js`,
        `import '../node-setup.js'\n\nexport const {\n${names}} = await import('../${entry}.ts')\n`,
      ]
    }),
  )
