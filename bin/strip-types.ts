// Prints, as JSON by path, the JavaScript of each source that an export can lead to. It runs in the package's folder.
import { readFileSync } from 'node:fs'

const transpiler = new Bun.Transpiler({ loader: 'ts' })
const sources = ['exports/*.ts', 'actors/wallet/**/*.ts', 'runtime/**/*.ts', 'machines/*.ts']
  .flatMap((pattern) => [...new Bun.Glob(pattern).scanSync()])
  .filter((file) => !file.endsWith('.d.ts'))
  .map((file) => [file.replaceAll('\\', '/'), transpiler.transformSync(readFileSync(file))])
await Bun.write(Bun.stdout, JSON.stringify(Object.fromEntries(sources)))
