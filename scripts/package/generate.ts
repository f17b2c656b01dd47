// Writes what an installed copy needs and npm cannot make for it. With --check, fails if that is out of date.
//
// It is committed because a build script is no way to get it: given one, npm installs every dev dependency
// to install from a git URL, and with -g it leaves a broken link.
import { existsSync, readFileSync, rmSync } from 'node:fs'
import { declarations, nodeEntries } from './entries.ts'
import { lockHasPins, pinnedManifest } from './pins.ts'

const FOLDER = 'exports/generated'

const wanted = new Map([
  ...[...declarations(), ...nodeEntries()].map(([name, text]) => [`${FOLDER}/${name}`, text] as const),
  ['package.json', pinnedManifest()],
])
const present = [...new Bun.Glob(`${FOLDER}/**`).scanSync()]
const stale = [...new Set([...wanted.keys(), ...present])].filter(
  (file) => wanted.get(file) !== (existsSync(file) ? readFileSync(file, 'utf8') : undefined),
)
const lockIsStale = stale.includes('package.json') || !lockHasPins()
const names = [...stale, ...(lockIsStale ? ['package-lock.json'] : [])].join(', ')

if (process.argv.includes('--check') && names) {
  console.error(
    `Out of date: ${names}.\nRun "npm run package". A change under ${FOLDER} may be one of the public API.`,
  )
  process.exit(1)
}
for (const file of stale) {
  const text = wanted.get(file)
  if (text === undefined) rmSync(file)
  else await Bun.write(file, text)
}
if (lockIsStale) await Bun.$`npm install --package-lock-only --prefer-offline`
console.log(names ? `Rewrote ${names}.` : "The package's types and pinned versions are up to date.")
