import { expect, test } from 'bun:test'
import { DAY, HOUR, SECOND } from '../../machines/durations.ts'
import { eventually } from '../support/processes.ts'
import { client, ok, outcome, ownRelay, password } from './client.ts'
import { tablesOf } from './stored.ts'

const refresh = ({ url }, { refreshJwt }) => client(url, refreshJwt).post('server.refreshSession')
const whoAmI = ({ url }, { accessJwt }) => client(url, accessJwt).get('server.getSession')

test('an access token works for two hours, then gets 400 ExpiredToken, and a refresh mends that', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  await relay.restart(2 * HOUR - 2 * SECOND)
  await ok(whoAmI(relay, alice))
  await relay.advance(2 * SECOND)
  for (const call of [whoAmI(relay, alice), alice.put('a'), alice.upload('a')])
    expect(await outcome(call)).toBe('400 ExpiredToken')
  await ok(whoAmI(relay, await ok(refresh(relay, alice))))
})

test('a used refresh token works through its grace, which using it does not extend', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const successor = await ok(refresh(relay, alice))
  await relay.restart(2 * HOUR - SECOND)
  await ok(refresh(relay, alice))
  await relay.advance(SECOND)
  expect(await outcome(refresh(relay, alice))).toBe('400 ExpiredToken')
  await ok(refresh(relay, successor))
})

test('a refresh token has no grace once its successor has been used', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  await ok(refresh(relay, await ok(refresh(relay, alice))))
  expect(await outcome(refresh(relay, alice))).toBe('400 ExpiredToken')
})

test('a session lasts while it is refreshed, and is removed after 90 idle days', async () => {
  await using relay = await ownRelay()
  const idle = await relay.signUp()
  const busy = await idle.signIn()
  await relay.restart(89 * DAY)
  const refreshed = await ok(refresh(relay, busy))
  await relay.restart(2 * DAY)
  expect(await outcome(refresh(relay, idle))).toBe('400 ExpiredToken')
  await ok(refresh(relay, refreshed))
  await eventually(async () => (await tablesOf(relay)).sessions.length === 1, 'the idle session to go')
})

test("a password is kept only as a salted argon2id hash, at OWASP's cost", async () => {
  await using relay = await ownRelay()
  const [{ accessJwt, refreshJwt }] = await Promise.all([relay.signUp(), relay.signUp()])
  const tables = await tablesOf(relay)
  const hashes = tables.accounts.map((row) => row.password_hash)
  for (const hash of hashes) expect(hash).toStartWith('$argon2id$v=19$m=19456,t=2,p=1$')
  expect(new Set(hashes).size).toBe(2)
  for (const secret of [password, accessJwt, refreshJwt])
    expect(JSON.stringify([tables, relay.logs()])).not.toContain(secret)
})
