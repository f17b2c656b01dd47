import { expect, test } from 'bun:test'
import { DAY } from '../../machines/durations.ts'
import { lastCode } from '../mail/inbox.ts'
import { applyAs, changeDid, logOf, relayWithDirectory, traveller } from '../moving/traveller.ts'
import { loseAnswer } from '../onboarding/proxy.ts'
import { createAccount, ok, outcome, ownRelay, password } from '../relay/client.ts'

const rename = (person, name: string) =>
  outcome(person.post('identity.updateHandle', { handle: `${name}.test` }))
const handleOf = async (person) => (await ok(person.get('server.getSession'))).handle

async function remove(relay, person) {
  await ok(person.post('server.requestAccountDelete'))
  await ok(
    relay.anyone.post('server.deleteAccount', { did: person.did, password, token: await lastCode(relay) }),
  )
}

test("a TLS proxy is told yes for the relay's name and its accounts' handles, and for nothing else", async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp('alice')
  const check = async (domain: string) => (await fetch(`${relay.url}/tls-check?domain=${domain}`)).status
  const names = [
    'localhost',
    'alice.test',
    'ALICE.test',
    'bob.test',
    'x.alice.test',
    'example.com',
    '',
    alice.did,
  ]
  expect(await Promise.all(names.map(check))).toEqual([200, 200, 200, 404, 404, 400, 400, 400])
  await rename(alice, 'alicia')
  expect([await check('alice.test'), await check('alicia.test')]).toEqual([404, 200])
})

test("a handle's own host serves its DID while the account is active", async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp('alice')
  const ask = (host: string) => fetch(`${relay.url}/.well-known/atproto-did`, { headers: { host } })
  expect(await (await ask('Alice.test:443')).text()).toBe(alice.did)
  expect((await ask('bob.test')).status).toBe(404)
  await ok(alice.post('server.deactivateAccount', {}))
  expect((await ask('alice.test')).status).toBe(404)
})

test('a handle that is given up, by a rename or a deletion, is held for 30 days', async () => {
  await using relay = await ownRelay()
  const [alice, bob] = [await relay.signUp('first'), await relay.signUp('second')]
  await rename(alice, 'alice')
  await remove(relay, bob)
  await relay.restart(30 * DAY - 1)
  const carol = await relay.signUp()
  for (const name of ['first', 'second']) {
    expect(await rename(carol, name)).toBe('400 HandleNotAvailable')
    expect((await createAccount(relay.url, name)).body.message).toMatch(/^Handle already taken/)
  }
  await relay.advance(1)
  expect(await rename(carol, 'first')).toBe('200')
  await ok(createAccount(relay.url, 'second'))
})

test('it is not held from its owner', async () => {
  await using relay = await relayWithDirectory()
  const person = await traveller(relay, 'mine.test')
  await person.arrive()
  expect([await rename(person, 'other'), await rename(person, 'mine')]).toEqual(['200', '200'])
  await remove(relay, person)
  await changeDid(relay.plc, person.did, person.key, { signingKey: person.key.id })
  await ok(applyAs(relay, person.did, person.key, 'mine.test'))
})

test('of those who race for a handle one gets it, and no other DID names it', async () => {
  await using relay = await relayWithDirectory()
  const people = [await relay.signUp(), await relay.signUp(), await relay.signUp()]
  const outcomes = await Promise.all([
    ...people.map((person) => rename(person, 'prize')),
    outcome(createAccount(relay.url, 'prize')),
  ])
  expect(outcomes.map((text) => text.slice(0, 3)).sort()).toEqual(['200', '400', '400', '400'])
  for (const person of people)
    expect((await logOf(relay.plc, person.did)).data.alsoKnownAs).toEqual([`at://${await handleOf(person)}`])
})

test("an account's own renames take turns, so its DID and the relay agree", async () => {
  await using relay = await relayWithDirectory()
  const alice = await relay.signUp()
  expect(await Promise.all(['one', 'two', 'three'].map((name) => rename(alice, `name-${name}`)))).toEqual(
    Array(3).fill('200'),
  )
  expect((await logOf(relay.plc, alice.did)).data.alsoKnownAs).toEqual([`at://${await handleOf(alice)}`])
})

test('with the directory down a rename changes nothing, and one whose answer was lost is finished by asking again', async () => {
  await using relay = await relayWithDirectory()
  const [alice, bob] = [await relay.signUp('alice'), await relay.signUp()]
  relay.setDirectoryDown(true)
  expect(await rename(alice, 'alicia')).toBe('503 DirectoryUnavailable')
  expect(await handleOf(alice)).toBe('alice.test')

  relay.proxy.once(/^POST/, loseAnswer)
  expect(await rename(alice, 'alicia')).toBe('503 DirectoryUnavailable')
  expect(await rename(bob, 'alicia')).toBe('400 HandleNotAvailable')
  expect(await rename(alice, 'alicia')).toBe('200')
  expect(await handleOf(alice)).toBe('alicia.test')
  expect((await logOf(relay.plc, alice.did)).entries).toHaveLength(2)
})

test('a rename that the DID does not allow holds nothing', async () => {
  await using relay = await relayWithDirectory()
  const person = await traveller(relay)
  await person.arrive()
  await changeDid(relay.plc, person.did, person.key, { rotationKeys: [person.key.id] })
  expect(await rename(person, 'wanted')).toBe('400 RotationKeyRequired')
  await ok(createAccount(relay.url, 'wanted'))
})
