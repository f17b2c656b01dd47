import { expect } from 'bun:test'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { secrets } from '../onboarding/cli-wallet.ts'
import { client, ok, signedIn, subscribe } from '../relay/client.ts'
import { scratch } from '../support/processes.ts'

/** A working directory with files that Bun would obey, each of which would break the command. */
export function litteredFolder() {
  const folder = scratch()
  writeFileSync(join(folder, '.env'), 'HOLDFAST_PORT=pigeon\nHOLDFAST_RELAY=not an address\n')
  writeFileSync(join(folder, 'bunfig.toml'), 'preload = ["./quit.js"]\n')
  writeFileSync(join(folder, 'quit.js'), 'process.exit(77)\n')
  const compilerOptions = { jsx: 'react-jsx', jsxImportSource: 'absent', paths: { effect: ['./quit.js'] } }
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  return folder
}

/** Signs in as an app would, posts, and waits for the post on the firehose. Gives the commit. */
export async function post(relay: string, identifier: string) {
  const password = secrets.HOLDFAST_PASSWORD
  const session = await ok(client(relay).post('server.createSession', { identifier, password }))
  using firehose = await subscribe(relay, 0)
  const collection = 'app.bsky.feed.post'
  const record = { $type: collection, text: 'Hello', createdAt: new Date().toISOString() }
  const posted = await ok(
    signedIn(relay, session).post('repo.createRecord', { repo: session.did, collection, record }),
  )
  const { repo, ops } = await firehose.reach(posted)
  expect(`at://${repo}/${ops[0].path}`).toBe(posted.uri)
  return posted.commit
}

/** Every file in a build's `SHA256SUMS` is served with that hash, but for those `apart`. */
export async function expectServes(wallet: string, sums: string, apart: string[] = []) {
  const types = { html: 'text/html', js: 'text/javascript', css: 'text/css' }
  expect(sums).toContain('  main.js\n')
  for (const [hash, name] of sums
    .trim()
    .split('\n')
    .map((line) => line.split('  '))) {
    const response = await fetch(`${wallet}/${name}`)
    expect(response.status, name).toBe(200)
    expect(response.headers.get('content-type'), name).toStartWith(types[name.split('.').at(-1)] ?? '')
    if (!apart.includes(name)) expect(Bun.SHA256.hash(await response.bytes(), 'hex'), name).toBe(hash)
  }
}
