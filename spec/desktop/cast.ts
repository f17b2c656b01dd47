// The cast of a story with a desktop: a relay, an owner with a wallet and an app, and desktop processes.
import { afterAll, beforeAll, expect } from 'bun:test'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { cliWallet, secrets } from '../onboarding/cli-wallet.ts'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { client, exportedKeys, ok, signedIn, signingKeyOf } from '../relay/client.ts'
import {
  eventually,
  holdfast,
  holdfastCommand,
  ready,
  scratch,
  spawn,
  startDev,
} from '../support/processes.ts'
import { phoneAt } from './phone.ts'

/** One `holdfast dev` for the tests of a file. `start()` starts it again after a `stop()`, as the same object. */
export function devForFile(options = () => ({})) {
  const dev = { relay: '', plc: '', data: '', restart: undefined, stop: undefined, start: undefined }
  dev.start = async () => Object.assign(dev, await (dev.restart?.() ?? startDev(options())))
  beforeAll(() => dev.start())
  afterAll(() => dev.stop('SIGKILL'))
  return dev
}

/** Runs `holdfast desktop`, for `await using`. `start()` starts it again on its folder, as the same object. */
export async function startDesktop(
  relay: string,
  { data = join(scratch(), 'desktop'), port = '0', args = [], under = [] } = {},
) {
  const command = [...holdfastCommand, 'desktop', '--json', '--data', data, '--relay', relay, '--port', port]
  const desktop = {
    data,
    page: '',
    pid: 0,
    pairingUri: '',
    log: undefined,
    stop: undefined,
    start: async () =>
      Object.assign(desktop, { pairingUri: '' }, await ready(spawn([...under, ...command, ...args]))),
    signal: (name: 'SIGSTOP' | 'SIGCONT') => process.kill(desktop.pid, name),
    status: async () => (await fetch(`${desktop.page}/status.json`)).json(),
    html: async () => (await fetch(desktop.page)).text(),
    /** Waits for a state by its name, or for any status that `wanted` accepts. */
    until: (wanted) =>
      eventually(async () => {
        const now = await desktop.status()
        return (typeof wanted === 'string' ? now.state === wanted : wanted(now)) && now
      }, `the desktop to be ${wanted}`),
    says: (text: string) => eventually(() => desktop.log().includes(text), `the desktop to say "${text}"`),
    /** The code on its screen, once the relay has the offer and it is no longer `spent`. */
    code: async (spent = '') =>
      (await desktop.until(({ pairing }) => pairing?.ready && pairing.uri !== spent)).pairing.uri,
    /** Runs a subcommand such as `verify` on its folder. */
    run: (...words: string[]) => holdfast(['desktop', ...words, '--json', '--data', data]),
    [Symbol.asyncDispose]: () => desktop.stop('SIGKILL'),
  }
  return desktop.start()
}

async function appOf(relay: string, did: string, password: string) {
  const signIn = () => client(relay).post('server.createSession', { identifier: did, password })
  const app = signedIn(relay, await ok(signIn()))
  return {
    ...app,
    signIn,
    /** The keys of the records in the relay's CAR, which must verify. */
    keys: async () => exportedKeys(app, signingKeyOf(await ok(app.get('repo.describeRepo', { repo: did })))),
    head: async () => (await ok(app.get('sync.getLatestCommit', { did }))).cid,
    /** Writes as soon as the relay lets it. */
    resume: (rkey: string) =>
      eventually(async () => (await app.put(rkey)).status === 200, 'writes to resume'),
    /** Writes a record that names a new blob, and gives the blob's CID. */
    async attach(rkey: string, content: string | Uint8Array = `the blob of ${rkey}`) {
      const { blob } = await ok(app.upload(content))
      await ok(app.put(rkey, { blob }))
      return blob.ref.$link
    },
  }
}

/** An account whose wallet runs in this process. */
export async function newOwner({ relay, plc }, walletDials = relay) {
  const phone = await phoneAt(walletDials, plc)
  return { phone, app: await appOf(relay, phone.did, PASSWORD) }
}

/** An account whose wallet is the command line: `wallet('promote', id, '--yes')`. */
export async function newCliOwner(dev) {
  const person = cliWallet(dev)
  const created = await person.create()
  expect(created.code, created.stderr).toBe(0)
  return {
    ...person,
    ...created.json,
    wallet: (...words: string[]) => holdfast(['wallet', ...words, '--json', '--home', person.home], secrets),
    app: await appOf(dev.relay, created.json.did, secrets.HOLDFAST_PASSWORD),
  }
}

/** Pairs a desktop and promotes it. Gives its device id. */
export async function enrol(phone, desktop) {
  const { deviceId } = await phone.pair(await desktop.code())
  await phone.promote(deviceId)
  await desktop.until('hosting')
  return deviceId
}

/** An account whose repo is on a desktop, for `await using`. */
export async function hostedAccount(dev, { desktopDials = dev.relay, args = [] } = {}) {
  const [{ phone, app }, desktop] = await Promise.all([newOwner(dev), startDesktop(desktopDials, { args })])
  const id = await enrol(phone, desktop)
  return { phone, app, desktop, id, [Symbol.asyncDispose]: desktop[Symbol.asyncDispose] }
}

/** Waits until the desktop is at the relay's head, and checks that its folder holds all of that repo. */
export async function expectWholeCopy({ app, desktop }, blobs = 0) {
  await eventually(async () => (await desktop.status()).repo?.head === (await app.head()), 'equal heads')
  const { json } = await eventually(async () => {
    const run = await desktop.run('verify')
    expect(run.code, run.stderr).toBe(0)
    return run.json.missingBlobs.length === 0 && run
  }, 'the blobs to follow')
  expect(json).toMatchObject({ head: await app.head(), records: (await app.keys()).length, blobs })
}

/** A backup of a folder whose program is stopped. */
export function copyOf(folder: string) {
  const copy = join(scratch(), 'copy')
  cpSync(folder, copy, { recursive: true })
  return copy
}
