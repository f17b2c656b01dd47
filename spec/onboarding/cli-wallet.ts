import { expect } from 'bun:test'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { finished, holdfast, holdfastCommand, scratch, spawn } from '../support/processes.ts'
import { expectWholeIdentity } from './evidence.ts'
import { badGateway, proxyTo } from './proxy.ts'

export const secrets = {
  HOLDFAST_PASSWORD: 'a password for the apps',
  HOLDFAST_PASSPHRASE: 'a passphrase for the wallet',
}

let count = 0

/** A person with a handle and a folder of their own. In `options`, `true` is a switch and `null` leaves one out. */
export function cliWallet({ relay, plc, data }) {
  const name = `person${++count}`
  const [home, shareFile] = [join(scratch(), 'wallet'), join(scratch(), 'share.json')]
  const [handle, email] = [`${name}.test`, `${name}@example.com`]
  const usual = { home, relay, plc, handle, email, 'cloud-share': shareFile, yes: true, json: true }
  const args = (options = {}) => [
    'wallet',
    'create',
    ...Object.entries({ ...usual, ...options }).flatMap(([option, value]) =>
      value === null ? [] : value === true ? [`--${option}`] : [`--${option}`, value],
    ),
  ]
  const start = (options = {}, env = {}) =>
    spawn([...holdfastCommand, ...args(options)], { env: { ...secrets, ...env } })
  return {
    home,
    handle,
    email,
    shareFile,
    args,
    start,
    create: (options = {}, env = {}) => finished(start(options, env)),
    status: () => holdfast(['wallet', 'status', '--json', '--home', home]),
    async expectFinished(run) {
      expect(run.code, run.stderr).toBe(0)
      const shareFile = readFileSync(run.json.cloudShare, 'utf8')
      await expectWholeIdentity(data, plc, { ...run.json, shareFile })
    },
  }
}

/** Runs `create`, and kills it at a request: before the relay has it, or after it but with the answer lost. */
export async function killAt(proxy, request: string, moment: string, start: () => Bun.Subprocess) {
  proxy.once(request, async (forward) => {
    if (moment === 'after') await forward()
    child.kill('SIGKILL')
    await child.exited
    return badGateway()
  })
  const child = start()
  await child.exited
  expect(child.signalCode).toBe('SIGKILL')
}

export async function expectResumesAfterKills(dev, kills) {
  using proxy = proxyTo(dev.relay)
  const wallet = cliWallet({ ...dev, relay: proxy.url })
  for (const [moment, request] of kills) await killAt(proxy, request, moment, wallet.start)
  await wallet.expectFinished(await wallet.create())
}

export function expectRefusal(run, code: number, message: string | RegExp) {
  expect(run.stdout).toMatch(/^[^\n]+\n$/)
  expect(run.json.error.message).toMatch(message)
  expect(run.stderr).toContain(run.json.error.message)
  expect(run.code).toBe(code)
}
