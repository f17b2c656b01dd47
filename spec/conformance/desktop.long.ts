import { expect, test } from 'bun:test'
import { readdirSync } from 'node:fs'
import { tableUnder } from '../support/compatibility-page.ts'
import { finished, projectRoot, ready, scratch, spawn } from '../support/processes.ts'
import { mustSkip, transports } from '../tunnel/transports.ts'
import { onlyForPlainAccounts } from './accounts.ts'
import { startHoldfast } from './target.ts'

const hostScript = Bun.fileURLToPath(import.meta.resolve('./desktop-host.ts'))

/** Every test in these is about a method of `onlyForPlainAccounts`. */
const filesWithoutDesktops = ['sign-up.test.ts']

for (const transport of transports) {
  const concurrently = mustSkip(transport) ? test.skip : test.concurrent
  concurrently(`the conformance suite passes with desktops promoted, over ${transport}`, async () => {
    const server = await startHoldfast()
    const env = {
      CONFORMANCE_TARGET: JSON.stringify(server),
      CONFORMANCE_TUNNEL: transport,
      TMPDIR: scratch(),
    }
    const host = await ready(spawn([process.execPath, hostScript], { env }))
    const suite = await finished(
      spawn([process.execPath, 'test', '--timeout=60000', '--only-failures', 'spec/conformance/'], {
        cwd: projectRoot,
        env: { CONFORMANCE_TARGET: JSON.stringify({ ...server, desktops: host.url }) },
      }),
    )
    const findings = await (await fetch(`${host.url}/findings`)).json()
    await Promise.all([host.stop(), server.stop()])
    console.log(`${transport}: ${findings.length} desktops. ${suite.stderr.trim().split('\n').at(-1)}`)
    expect(suite.code, suite.stderr + host.log()).toBe(0)

    const kept = findings.filter(({ deleted }) => !deleted)
    const inStep = { state: 'hosting', phase: 'enrolled', tunnel: transport, sameHead: true, alarms: 0 }
    expect(kept.filter((finding) => !Bun.deepMatch(inStep, finding))).toEqual([])
    expect(kept.length).toBeGreaterThan(70)
    expect(kept.filter(({ commits }) => commits > 1).length).toBeGreaterThan(30)
    const files = readdirSync(import.meta.dir).filter((file) => file.endsWith('.test.ts'))
    expect(files.filter((name) => !kept.some(({ file }) => file === name)).sort()).toEqual(
      filesWithoutDesktops,
    )
  })
}

test('the docs name each method that is tested on plain accounts only', () => {
  expect(tableUnder('With a desktop promoted').map(([method]) => method)).toEqual([...onlyForPlainAccounts])
})
