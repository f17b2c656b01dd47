// Writes the pages that derive from the code. With --check it only says whether they are up to date.
import { machinesPage } from './machine-docs.ts'
import { openApiDocument } from './openapi-docs.ts'
import { settingsPage } from './settings-docs.ts'

const pages = { 'machines.md': machinesPage, 'settings.md': settingsPage, 'openapi.json': openApiDocument }

for (const [name, text] of Object.entries(pages)) {
  const file = Bun.file(new URL(`../docs/${name}`, import.meta.url))
  if (!process.argv.includes('--check')) await file.write(text)
  else if (!(await file.exists()) || (await file.text()) !== text) {
    console.error(`docs/${name} does not match the code. Run "npm run docs".`)
    process.exitCode = 1
  }
}
