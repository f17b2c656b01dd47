// npm reads no lock file or shrinkwrap in a package that comes from a tarball or from git. But it places a
// package's own dependencies first, and reuses them for every range below that they satisfy. So each indirect
// dependency that could drift is named at its locked version, in `optionalDependencies`, apart from the real list.
import { readFileSync } from 'node:fs'

type Ranges = Readonly<Record<string, string>>

interface Locked {
  readonly version?: string
  /** Only where it is installed under another. */
  readonly name?: string
  readonly dependencies?: Ranges
  readonly peerDependencies?: Ranges
  readonly peerDependenciesMeta?: Readonly<Record<string, { readonly optional?: boolean }>>
}

const read = (file: string): string => readFileSync(file, 'utf8')

/** Where the package at `from` finds `name`, as Node would. */
function placeOf(packages: Readonly<Record<string, Locked>>, from: string, name: string): string {
  const place = `${from && `${from}/`}node_modules/${name}`
  if (packages[place]) return place
  if (!from) throw new Error(`The lock file lacks ${name}. Run "npm install".`)
  return placeOf(packages, from.slice(0, Math.max(from.lastIndexOf('/node_modules/'), 0)), name)
}

/** Of two versions of one package, the nearer is pinned. */
function pinsFor(direct: Ranges, packages: Readonly<Record<string, Locked>>): Ranges {
  const pins = new Map<string, string>()
  const reached = new Set(Object.keys(direct).map((name) => placeOf(packages, '', name)))
  for (const from of reached) {
    const { dependencies, peerDependencies = {}, peerDependenciesMeta = {} } = packages[from] ?? {}
    const peers = Object.entries(peerDependencies).filter(([name]) => !peerDependenciesMeta[name]?.optional)
    for (const [name, range] of [...peers, ...Object.entries(dependencies ?? {})]) {
      const place = placeOf(packages, from, name)
      reached.add(place)
      const { version = '', name: realName } = packages[place] ?? {}
      const exact = realName ? `npm:${realName}@${version}` : version
      if (range !== exact && !direct[name] && !pins.has(name)) pins.set(name, exact)
    }
  }
  return Object.fromEntries([...pins].sort(([a], [b]) => a.localeCompare(b, 'en')))
}

/** The text of package.json, with its pins. */
export function pinnedManifest(): string {
  const manifest = JSON.parse(read('package.json'))
  const optionalDependencies = pinsFor(manifest.dependencies, JSON.parse(read('package-lock.json')).packages)
  return `${JSON.stringify({ ...manifest, optionalDependencies }, null, 2)}\n`
}

/** The lock file repeats the manifest's lists, and `npm ci` refuses one that differs. */
export const lockHasPins = (): boolean =>
  Bun.deepEquals(
    JSON.parse(read('package.json')).optionalDependencies,
    JSON.parse(read('package-lock.json')).packages[''].optionalDependencies,
  )
