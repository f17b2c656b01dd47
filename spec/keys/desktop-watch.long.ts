import { expect, test } from 'bun:test'
import { migrationActor } from '../../actors/wallet/migration/migration-actor.ts'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { badGateway } from '../onboarding/proxy.ts'
import { ok } from '../relay/client.ts'
import { desktopOf, resume } from './desktops.ts'
import { done, renamed, stageForFile, takeover } from './stage.ts'

const { front, mend, newOwner, newRelay } = await stageForFile()

const clear = ({ identity }) => identity.alerts.length === 0 && identity.problem === null

test("the desktop always watches, and takes a root signature as its owner's word", async () => {
  const owner = await newOwner()
  await using desktop = await desktopOf(owner)
  // It hears of the first key's commit only when the DID names none.
  await desktop.leave()
  await owner.change('rotate')
  await owner.change('revoke')
  await desktop.start()
  await desktop.until('hosting')
  await owner.change('rotate')
  done(await owner.wallet.ceremony(rootChangeActor))
  await ok(owner.app.post('identity.updateHandle', { handle: 'noticed.test' }))
  await desktop.says(`The handle is changed from ${owner.handle} to noticed.test.`)
  expect(clear(await desktop.status())).toBe(true)

  const cid = await owner.byRelay(takeover)
  await desktop.says(`wallet undo ${cid}`)
  for (const text of [desktop.log(), await desktop.html()])
    expect(text).toMatch(/Your root key can no longer change the identity\..*You have 71 h \d+ min left/)
  front.intercept = async () => badGateway()
  const blind = await desktop.until(({ identity }) => identity.problem)
  expect(blind).toMatchObject({ identity: { alerts: [{ cid }] }, movedTo: null, relay: owner.endpoint })
  mend()
  await owner.undo(cid)
  await desktop.until(clear)
  await resume(owner.app, 'after')
  expect((await desktop.status()).pastAlarms).toEqual([])

  const lost = await owner.byRelay(renamed('lost.test'))
  await owner.look()
  await desktop.says('lost.test')
  owner.logIs((entries) => entries.filter((entry) => entry.cid !== lost))
  await desktop.says(`wallet accept ${lost}`)
  await owner.change('accept', lost)
  await desktop.until(clear)
})

test('a directory that hides a move does not send the desktop back to the old relay', async () => {
  const [owner, other] = [await newOwner(), await newRelay()]
  await using desktop = await desktopOf(owner)
  done(await owner.wallet.ceremony(migrationActor, { to: other.url, origin: 'host' }))
  await desktop.until(({ relay, state }) => relay === other.url && state === 'hosting')
  let looks = 0
  owner.logIs((entries) => ++looks && entries.slice(0, 1))
  await desktop.until(({ identity }) => identity.alerts[0]?.kind === 'shrunk')
  const alarmedAt = looks
  expect((await desktop.until(() => looks > alarmedAt)).relay).toBe(other.url)
})
