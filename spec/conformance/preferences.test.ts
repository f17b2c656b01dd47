import { beforeAll, expect, test } from 'bun:test'
import { signUp } from './accounts.ts'
import { appPasswordToken, takenDownToken } from './lesser-sessions.ts'
import { expectedOfProxy } from './proxy-differences.ts'
import { appViewStandIn, standIn } from './stand-in.ts'
import { expectOutcome, ok, procedure, query } from './xrpc.ts'

const [GET, PUT] = ['app.bsky.actor.getPreferences', 'app.bsky.actor.putPreferences']
const pref = (name, fields) => ({ $type: `app.bsky.actor.defs#${name}`, ...fields })
const adult = pref('adultContentPref', { enabled: true })
const interests = pref('interestsPref', { tags: ['art'] })
const bornAgo = (years) =>
  pref('personalDetailsPref', { birthDate: new Date(Date.now() - years * 365.25 * 86_400_000).toISOString() })
const ageOf = (isOverAge13, isOverAge16, isOverAge18) =>
  pref('declaredAgePref', { isOverAge13, isOverAge16, isOverAge18 })

let alice: Awaited<ReturnType<typeof signUp>>
let app: string

beforeAll(async () => {
  alice = await signUp()
  app = await appPasswordToken(alice, true)
})

const put = (preferences, token = alice.accessJwt, headers = {}) =>
  procedure(PUT, { preferences }, { token, headers })
const get = async (token = alice.accessJwt, headers = {}) =>
  (await ok(query(GET, {}, { token, headers }))).preferences

test('preferences are replaced as a whole, keep their order, and belong to one account', async () => {
  const future = { $type: 'app.bsky.future.defs#pref', nested: { list: [1, 'ü', null] } }
  await ok(put([interests, future, adult, interests]))
  expect(await get()).toEqual([interests, future, adult, interests])
  expect(await get((await signUp()).accessJwt)).toEqual([])
  await ok(put([]))
  expect(await get()).toEqual([])
})

test('they come back as the lexicon reads them', async () => {
  await ok(put([pref('feedViewPref', { feed: 'home', extra: 1 })]))
  expect(await get()).toEqual([
    pref('feedViewPref', { feed: 'home', extra: 1, hideRepliesByUnfollowed: true }),
  ])
})

test('a list with one that is foreign, untyped or malformed changes nothing', async () => {
  await ok(put([adult]))
  for (const bad of [
    { $type: 'com.example.pref' },
    { $type: 'app.bskyx.pref' },
    {},
    pref('interestsPref', { tags: 1 }),
  ])
    await expectOutcome(put([interests, bad]), '400 InvalidRequest')
  await expectOutcome(procedure(PUT, { preferences: [] }), '401 AuthMissing')
  await expectOutcome(query(GET), '401 AuthMissing')
  expect(await get()).toEqual([adult])
})

test.each([
  [12.9, ageOf(false, false, false)],
  [13.1, ageOf(true, false, false)],
  [17.9, ageOf(true, true, false)],
  [18.1, ageOf(true, true, true)],
])('the declared age follows from a birth %d years ago', async (years, age) => {
  const details = bornAgo(years)
  await ok(put([details, ageOf(true, false, true)]))
  expect(await get()).toEqual([details, age])
})

test('an app password neither sees, sets nor erases personal details', async () => {
  const [details, age] = [bornAgo(30), ageOf(true, true, true)]
  await ok(put([adult, details]))
  expect(await get(app)).toEqual([adult, age])
  await expectOutcome(put([bornAgo(10)], app), '400 InvalidRequest')
  await ok(put([interests, age], app))
  expect(await get()).toEqual([details, interests, age])
})

test("an app's writes do not undo a change of personal details at the same moment", async () => {
  await ok(put([bornAgo(20)]))
  const details = bornAgo(40)
  await Promise.all([put([adult], app), put([details]), put([interests], app), put([], app)].map(ok))
  expect(await get()).toContainEqual(details)
})

test("those of the server's AppView stay on the server, and those of another go to it", async () => {
  await using appView = await appViewStandIn()
  await using other = await standIn()
  await ok(put([adult], undefined, appView.named('bsky_appview')))
  other.answer(GET, { preferences: [interests] })
  other.answer(PUT, () => new Response())
  expect(await get(undefined, other.named('bsky_appview'))).toEqual([interests])
  await expectOutcome(
    put([], undefined, other.named('bsky_appview')),
    await expectedOfProxy('preferencesElsewhere'),
  )
  expect([await get(), appView.calls]).toEqual([[adult], []])
})

test("the moderation service may read an account's, and no other service may", async () => {
  await using moderation = await appViewStandIn()
  await using stranger = await standIn()
  const details = bornAgo(30)
  await ok(put([details]))
  const { did: aud } = await ok(query('server.describeServer'))
  const read = async (service, params) =>
    query(GET, params, { token: await service.token({ aud, lxm: GET }) })
  expect((await ok(read(moderation, { did: alice.did }))).preferences).toContainEqual(details)
  await expectOutcome(read(moderation, {}), '400 InvalidRequest')
  await expectOutcome(read(stranger, { did: alice.did }), '400 InvalidToken')
})

test('an account that is taken down may read its preferences, but not change them', async () => {
  const bob = await signUp()
  await ok(put([adult], bob.accessJwt))
  const token = await takenDownToken(bob)
  expect(await get(token)).toEqual([adult])
  await expectOutcome(put([], token), '400 InvalidToken')
})
