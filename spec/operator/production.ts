import { afterAll, beforeAll, expect } from 'bun:test'
import { nameServer } from '../handles/name-server.ts'
import { client, ok, outcome, password } from '../relay/client.ts'
import { directoryInProcess } from '../support/in-process.ts'
import { freePorts, holdfast, holdfastCommand, ready, scratch, spawn } from '../support/processes.ts'
import { ADMIN_PASSWORD } from './operator.ts'

export const secret = { HOLDFAST_ADMIN_PASSWORD: ADMIN_PASSWORD }

/** Runs `holdfast relay` for the tests of one file, with every public default replaced. */
export function productionRelay() {
  let dns: Awaited<ReturnType<typeof nameServer>>
  const relay = {
    data: '',
    url: '',
    directory: undefined,
    server: undefined,
    command: (...args: string[]) => [
      ...'relay --json --crawlers none --appview none --report-service none'.split(' '),
      ...['--plc', relay.directory.url, '--dns', dns.address, '--port', new URL(relay.url).port, ...args],
    ],
  }
  beforeAll(async () => {
    const [data, url] = [scratch(), `http://localhost:${freePorts()}`]
    dns = await nameServer()
    Object.assign(relay, { data, url, directory: await directoryInProcess() })
    const command = relay.command(
      '--data',
      data,
      '--url',
      url,
      '--handle-domain',
      'test',
      '--tiers',
      'tiny=1000',
    )
    relay.server = await ready(spawn([...holdfastCommand, ...command], { env: secret }))
  })
  afterAll(async () => {
    await relay.server.stop()
    await relay.directory.stop()
    dns[Symbol.dispose]()
  })
  return relay
}

/** Uses every `holdfast admin` command on a new account. */
export async function expectAdminWorks(url: string, where: string[], env = {}) {
  const [anyone, email] = [client(url), 'managed@example.com']
  async function admin(...args: string[]) {
    const run = await holdfast(['admin', ...args, '--json', ...where], env)
    expect(run.code, run.stderr).toBe(0)
    return run.json
  }
  const { codes } = await admin('invite', '--count', '2', '--uses', '3')
  expect(codes).toHaveLength(2)
  const { did, handle, refreshJwt } = await ok(
    anyone.post('server.createAccount', { handle: 'managed.test', email, password, inviteCode: codes[1] }),
  )
  const status = () => ok(anyone.get('sync.getRepoStatus', { did }))

  const [{ accounts }, tiered, takenDown] = await Promise.all([
    admin('accounts'),
    admin('tier', `@${handle.toUpperCase()}`, 'Tiny'),
    admin('takedown', email, '--ref', 'ticket 7'),
  ])
  expect(accounts).toContainEqual(expect.objectContaining({ did, handle, hasWallet: false }))
  expect(tiered.storage).toMatchObject({ tier: 'tiny', capBytes: 1000 })
  expect([takenDown.status, (await status()).status]).toEqual(['takendown', 'takendown'])

  const [restored, reset] = await Promise.all([admin('untakedown', did), admin('reset-password', handle)])
  expect([restored.status, (await status()).active]).toEqual(['active', true])
  const signIn = (password) => outcome(anyone.post('server.createSession', { identifier: did, password }))
  expect([await signIn(password), await signIn(reset.password)]).toEqual([
    '401 AuthenticationRequired',
    '200',
  ])
  expect(await outcome(client(url, refreshJwt).post('server.refreshSession'))).toMatch(/^400/)
}
