import { expect } from 'bun:test'
import { join } from 'node:path'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { holdfast, scratch } from '../support/processes.ts'

/** Runs wallet commands as processes on one folder. `done` expects success, and gives the JSON with `said`. */
export function terminalUser(home = join(scratch(), 'wallet')) {
  const env = { HOLDFAST_PASSWORD: PASSWORD, HOLDFAST_PASSPHRASE: 'a passphrase for the wallet' }
  const run = (...words: string[]) => holdfast(['wallet', ...words, '--json', '--home', home], env)
  async function done(...words: string[]) {
    const ran = await run(...words)
    expect(ran.code, ran.stderr).toBe(0)
    return { ...ran.json, said: ran.stderr }
  }
  return { home, run, done }
}
