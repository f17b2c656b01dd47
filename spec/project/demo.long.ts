import { expect, test } from 'bun:test'
import { readdirSync } from 'node:fs'
import { finished, projectRoot, scratch, spawn } from '../support/processes.ts'

const story = [
  /wallet +onboarding .*ready/,
  /posted "Hello from the relay" as at:/,
  /wallet +pairing .*confirmed/,
  /relay +account .*hosting\.promoting/,
  /relay +account .*hosting\.enrolled/,
  /posted "Hello from my desktop" as at:/,
  /The desktop stops/,
  /503, Retry-After 5/,
  /It starts again/,
  /posted "Back again" as at:/,
]

test('npm run demo tells its story, with the transitions of each program, and leaves nothing behind', async () => {
  const TMPDIR = scratch()
  const { code, stdout, stderr } = await finished(
    spawn(['npm', 'run', '--silent', 'demo'], { cwd: projectRoot, env: { TMPDIR } }),
  )
  expect(code, stderr).toBe(0)
  expect(stdout).toMatch(new RegExp(story.map(({ source }) => source).join('[^]*')))
  expect(stdout).toMatch(/desktop +repoHost .*duty\.hosting/)
  expect(stdout).toMatch(/relay +account +desktop\.returned/)
  // The promise is 30 seconds. A busy machine gets as long again.
  expect(Number(stdout.match(/Done in ([\d.]+) s/)[1])).toBeLessThan(60)
  expect(readdirSync(TMPDIR).filter((name) => name.startsWith('holdfast'))).toEqual([])
})
