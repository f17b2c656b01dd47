import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { finished, projectRoot, scratch, spawn } from '../support/processes.ts'

async function check(files) {
  const root = scratch()
  const all = { 'machines/m.ts': 'export const m = 1', 'relay/r.ts': 'export type R = 1', ...files }
  for (const [name, text] of Object.entries(all)) await Bun.write(join(root, name), text)
  return finished(spawn([process.execPath, join(projectRoot, 'scripts/check-imports.ts'), root]))
}

test('imports that point down pass', async () => {
  expect((await check({ 'actors/wallet/a.ts': "export { m } from '../../machines/m.ts'" })).code).toBe(0)
})

test.each([
  [
    'an import of a type from above',
    { 'runtime/a.ts': "import type { R } from '../relay/r.ts'" },
    'point down',
  ],
  ['one program importing another', { 'wallet/a.ts': "await import('../relay/r.ts')" }, 'point down'],
  ['a machine that reaches for I/O', { 'machines/a.ts': "import 'node:fs'" }, 'only xstate'],
  [
    'SQL in an edge',
    { 'relay/a.ts': "import { sql } from '../runtime/store/database.ts'\nsql`SELECT 1`" },
    'no SQL',
  ],
  ['a Bun global in the host', { 'runtime/host/a.ts': 'Bun.sleep(1)' }, 'no such global'],
  [
    "a Node module below a wallet's actor",
    {
      'actors/wallet/a.ts': "export * from '../../runtime/b.ts'",
      'runtime/b.ts': "export * from 'node:crypto'",
    },
    'no such module',
  ],
])('the check of imports catches %s', async (_, files, complaint) => {
  const { code, stdout } = await check(files)
  expect([code, stdout]).toEqual([1, expect.stringContaining(complaint)])
})
