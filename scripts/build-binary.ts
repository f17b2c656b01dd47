// Writes the desktop and the wallet as one executable for this system: dist/holdfast, or the file named.
import { join, resolve } from 'node:path'
import type { BunPlugin } from 'bun'
import { bundleSite } from '../wallet/site-bundle.ts'

const [named = 'dist/holdfast', ...more] = process.argv.slice(2)
if (more.length > 0 || named.startsWith('-')) {
  console.error('Usage: npm run build:binary [-- FILE]')
  process.exit(2)
}

const files = await Promise.all(
  [...(await bundleSite())].map(async ([name, file]) => [name, file.type, (await file.bytes()).toBase64()]),
)

const bundledWallet: BunPlugin = {
  name: 'bundled-wallet',
  setup(build) {
    build.onLoad({ filter: /[\\/]wallet[\\/]site-bundle\.ts$/ }, () => ({
      loader: 'js',
      contents: `export const bundleSite = async () => new Map(${JSON.stringify(files)}.map(
        ([name, type, bytes]) => [name, new Blob([Uint8Array.fromBase64(bytes)], { type })]))`,
    }))
  },
}

const { outputs } = await Bun.build({
  entrypoints: [join(import.meta.dir, '../bin/executable.ts')],
  // The working directory is the user's: no file there may steer a program that holds keys.
  compile: {
    outfile: resolve(named),
    autoloadDotenv: false,
    autoloadBunfig: false,
    autoloadTsconfig: false,
    autoloadPackageJson: false,
  },
  splitting: true,
  minify: { whitespace: true, syntax: true },
  plugins: [bundledWallet],
})
const built = Bun.file(outputs[0]?.path ?? named)
console.log(
  `Wrote ${built.name}, ${Math.round(built.size / 1e6)} MB, for ${process.platform} on ${process.arch}.`,
)
console.log(`Its SHA-256 is ${Bun.SHA256.hash(await built.bytes(), 'hex')}.`)
