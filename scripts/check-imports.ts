// Checks that imports point down the layers, and that what a browser will run bundles for one.
import { readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { dirname, join, relative, resolve, sep } from 'node:path'

/** A folder may import itself and the layers below its own. The programs share a layer, so not each other. */
const layers = [
  ['holdfast.ts', 'exports'],
  ['bin'],
  ['relay', 'wallet', 'desktop'],
  ['actors'],
  ['runtime'],
  ['machines'],
]
const browserFolders = ['wallet/web', 'actors/wallet', 'runtime/host', 'machines']

const root = resolve(process.argv[2] ?? '.')
const filesMatching = (pattern: string): string[] => [...new Bun.Glob(pattern).scanSync(root)]
const topOf = (path: string): string => path.split(sep)[0] ?? ''
const layerOf = (path: string): number => layers.findIndex((layer) => layer.includes(topOf(path)))

/** Imports of types count too, which is why this reads the text and does not ask the transpiler. */
const importsOf = (file: string): string[] =>
  Array.from(
    readFileSync(join(root, file), 'utf8').matchAll(/\b(?:from |import |import\(\s*)['"]([^'"\s]+)['"]/g),
    (match) => match[1] ?? '',
  )

function faultOf(file: string, specifier: string): string | undefined {
  if (!specifier.startsWith('.')) {
    return topOf(file) === 'machines' && specifier !== 'xstate'
      ? 'a machine may import only xstate'
      : undefined
  }
  const target = join(dirname(file), specifier)
  if (target === 'package.json') return undefined
  if (layers[2]?.includes(topOf(file)) && target.endsWith(join('store', 'database.ts'))) {
    return /\bsql`/.test(readFileSync(join(root, file), 'utf8')) ? 'an edge holds no SQL' : undefined
  }
  return topOf(target) === topOf(file) || layerOf(target) > layerOf(file)
    ? undefined
    : 'imports may only point down'
}

/** The bundler would quietly stand something in for Node's modules, so they are caught on the way in. */
async function browserFaults(): Promise<string[]> {
  const faults: string[] = []
  const result = await Bun.build({
    entrypoints: [...browserFolders.map((folder) => `${folder}/**/*.{ts,tsx}`), 'exports/*.ts']
      .flatMap(filesMatching)
      .map((file) => join(root, file)),
    target: 'browser',
    splitting: true,
    throw: false,
    plugins: [
      {
        name: 'browser-only',
        setup(build) {
          build.onResolve({ filter: /^[^./]/ }, ({ path, importer }) => {
            if (!isBuiltin(path) && !/^bun(:|$)/.test(path)) return undefined
            faults.push(`${relative(root, importer)} imports ${path}: a browser has no such module`)
            return { path, external: true }
          })
          build.onLoad({ filter: /\.tsx?$/ }, ({ path }) => {
            const global = /(?<![\w.'"])(Bun|Buffer|process)\.\w/.exec(readFileSync(path, 'utf8'))?.[1]
            if (global) faults.push(`${relative(root, path)} uses ${global}: a browser has no such global`)
            return undefined
          })
        },
      },
    ],
  })
  return [...faults, ...result.logs.filter(({ level }) => level === 'error').map(({ message }) => message)]
}

const sources = layers
  .flat()
  .flatMap((top) => filesMatching(top.endsWith('.ts') ? top : `${top}/**/*.{ts,tsx,js}`))
  .filter((file) => !file.startsWith(join('exports', 'generated')))
const faults = [
  ...sources.flatMap((file) =>
    importsOf(file).flatMap((specifier) => {
      const fault = faultOf(file, specifier)
      return fault ? [`${file} imports ${specifier}: ${fault}`] : []
    }),
  ),
  ...(await browserFaults()),
]
console.log(
  faults.join('\n') ||
    `The imports of ${sources.length} files point down, and the wallet's actors bundle for a browser.`,
)
process.exitCode = faults.length > 0 ? 1 : 0
