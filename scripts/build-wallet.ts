// Writes the web wallet to dist/wallet, or to the folder named, with the hash of each file.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { buildSite, digestOf, hashesOf } from '../wallet/site.ts'

const [named] = process.argv.slice(2)
const folder = named ?? 'dist/wallet'
const site = await buildSite()
if (!named) rmSync(folder, { recursive: true, force: true })
for (const [name, content] of site) await Bun.write(join(folder, name), content)
await Bun.write(join(folder, 'SHA256SUMS'), await hashesOf(site))
console.log(
  `Wrote ${site.size} files to ${folder}. Serve them over https, on a domain that no relay's operator controls.`,
)
console.log(`Its build is ${await digestOf(site)}.`)
