import { expect } from 'bun:test'
import { decode } from '@atproto/lex-cbor'
import { readCarWithRoot } from '@atproto/repo'
import { Effect } from 'effect'
import fc from 'fast-check'
import { Desktop } from '../../actors/desktop/desktop-services.ts'
import { Accounts } from '../../actors/relay/accounts.ts'
import { removeDevice } from '../../actors/relay/desktop-duty.ts'
import { auditRepo } from '../../runtime/repo/audit.ts'
import { findRepo } from '../../runtime/repo/repos.ts'
import { all, sql } from '../../runtime/store/database.ts'
import { User } from './user.ts'
import { ACCOUNT, disks, ownAccount, ownDevice, World } from './world.ts'

const side = fc.constantFrom('relay', 'desktop')
const which = fc.nat(5)
const weighted = (weight, fields) => ({ weight, arbitrary: fc.record(fields, { noNullPrototype: true }) })

/** `flow` delivers some packets in order, which gets a run deep enough for the faults to matter. */
export const schedules = fc.record({
  start: fc.constantFrom('paired', 'promoted'),
  moves: fc.array(
    fc.oneof(
      weighted(60, { flow: fc.integer({ min: 1, max: 8 }) }),
      weighted(40, { write: fc.constantFrom('create', 'update', 'delete', 'blob') }),
      weighted(8, { deliver: which }),
      weighted(8, { drop: which }),
      weighted(8, { duplicate: which }),
      weighted(14, { wait: fc.constantFrom(100, 300, 1000, 5000) }),
      weighted(10, { crash: side, inSteps: fc.nat(5) }),
      weighted(3, { crash: side }),
      weighted(3, { cut: fc.constant(true) }),
      weighted(3, { signAfresh: fc.constant(true) }),
      weighted(1, { remove: fc.constant(true) }),
    ),
    { minLength: 15, maxLength: 50, size: 'max' },
  ),
})

export const desktopState = (world) => world.desktop.run(Desktop.use(({ state }) => state))

async function make(move, world, user) {
  const { relay, network, time } = world
  const { packets } = network
  const pick = (index) => packets[index % packets.length]
  const take = (packet) => packets.splice(packets.indexOf(packet), 1)[0]
  for (let left = move.flow ?? 0; left > 0; left--) {
    if (packets.length === 0) await time.pass(200)
    packets.shift()?.deliver()
    await time.settle()
  }
  if (move.write) user.write(move.write)
  if (pick(move.deliver)) take(pick(move.deliver)).deliver()
  if (pick(move.drop)?.lose) take(pick(move.drop)).lose()
  if (pick(move.duplicate)) packets.push({ ...pick(move.duplicate) })
  if (move.wait) await time.pass(move.wait)
  if (move.cut) network.sever()
  if (move.crash && 'inSteps' in move) world[move.crash].doom = world[move.crash].steps + move.inSteps
  else if (move.crash) world[move.crash].crash()
  if (move.signAfresh && relay.up)
    relay.run(Effect.ignore(Accounts.use((it) => it.send(ACCOUNT, { type: 'account.activated' }))))
  if (move.remove && relay.up) relay.run(Effect.ignore(Effect.flatMap(ownDevice, removeDevice)))
  await time.settle()
}

/** Every commit that the relay has announced, having checked that they are one chain. */
async function chainOf({ relay }) {
  const commits = []
  for (const { type, body } of await relay.inspect(all(sql`SELECT type, body FROM events ORDER BY seq`))) {
    if (type !== '#commit' && type !== '#sync') continue
    const event = decode(body)
    const { root, blocks } = await readCarWithRoot(event.blocks)
    const [commit, parent] = [decode(blocks.get(root)), commits.at(-1)]
    if (parent?.cid === String(root)) continue
    const tree = String(type === '#sync' ? commit.data : event.prevData)
    if (parent)
      expect([tree, event.since ?? parent.rev, commit.rev > parent.rev]).toEqual([
        parent.tree,
        parent.rev,
        true,
      ])
    const signature = commit.sig.toHex()
    commits.push({ cid: String(root), rev: commit.rev, tree: String(commit.data), signature })
  }
  return commits
}

async function expectNoFork(world, signaturesSent) {
  const chain = await chainOf(world)
  const held = await world.desktop.inspect(all(sql`SELECT cid FROM history`))
  expect(chain.map(({ cid }) => cid)).toEqual(expect.arrayContaining(held.map(({ cid }) => cid)))
  expect(chain.map(({ signature }) => signature)).toEqual(expect.arrayContaining([...signaturesSent]))
  expect(chain.at(-1).cid).toBe((await world.relay.inspect(findRepo(world.identity.did))).head)
  expect(await world.desktop.inspect(all(sql`SELECT reason FROM alarms`))).toEqual([])
}

async function expectAsAnswered(world, user) {
  const rows = await world.relay.inspect(all(sql`SELECT rkey FROM records`))
  const there = user.writes.map((_, n) => rows.some(({ rkey }) => rkey === `w${n}`))
  expect(there).toEqual(
    user.writes.map(({ outcome }, n) => (outcome === 'unknown' ? there[n] : outcome === 'ok')),
  )
  expect(user.writes.filter(({ outcome }) => !['ok', 'unknown', 503].includes(outcome))).toEqual([])
}

/** Once the faults stop, writes resume and both sides hold the same whole repo. A removed desktop knows that it is. */
async function expectConvergence(world, user) {
  const { relay, desktop, identity } = world
  const audit = (computer) =>
    computer.inspect(Effect.orElseSucceed(auditRepo(identity.did, identity.signingKey), () => 'no repo'))
  const hosting = async () =>
    (await relay.run(ownAccount)).state.matches({ hosted: { hosting: 'enrolled' } }) &&
    (await desktopState(world)).matches({ paired: { duty: 'hosting', link: 'connected' } })
  await world.calm(() => false, 15)
  const removed = (await relay.run(ownDevice)).state.matches('revoked')
  // A crash may have cut the promotion's start short. The wallet would ask again.
  if (!removed) world.promote()
  const retired = async () => (await desktopState(world)).matches('retired')
  expect(await world.calm(removed ? retired : hosting), world.transitions.slice(-20).join('\n')).toBe(true)
  expect(await user.answer('blob')).toBe('ok')
  const whole = await audit(relay)
  expect(whole.missingBlobs).toEqual([])
  if (removed) return
  await world.calm(async () => Bun.deepEquals(await audit(desktop), whole), 15)
  expect(await audit(desktop)).toEqual(whole)
}

/** Plays a schedule and checks the promises. Gives what happened, which is the same every time. */
export async function play({ start, moves }) {
  await using world = await World.open(disks[start])
  const [user, signaturesSent, sent] = [new User(world), new Set(), []]
  world.network.tap = (message) => {
    if (message.head) signaturesSent.add(decode(message.head).sig.toHex())
    sent.push(message.type)
    return message
  }
  const reboot = async () => {
    await world.boot('relay')
    await world.boot('desktop')
  }
  if (start === 'paired') world.promote()
  for (const move of moves) {
    await make(move, world, user)
    await reboot()
  }
  const steps = { relay: world.relay.steps, desktop: world.desktop.steps }
  const outcomes = user.writes.map(({ outcome }) => outcome)
  world.relay.doom = world.desktop.doom = Number.POSITIVE_INFINITY
  await reboot()
  await expectConvergence(world, user)
  await expectNoFork(world, signaturesSent)
  await expectAsAnswered(world, user)
  expect([...world.relay.logs, ...world.desktop.logs].filter((line) => line.includes('level=ERROR'))).toEqual(
    [],
  )
  return { steps, outcomes, sent, transitions: world.transitions }
}

/** `SCHEDULES` and `SEED` choose the runs. A failure prints the `SEED` and `REPLAY` path that play it again. */
export async function playMany(usual: number) {
  const { SCHEDULES = usual, SEED = 2586, REPLAY } = process.env
  const seen = new Set()
  const property = fc.asyncProperty(schedules, async (schedule) => {
    const { outcomes, transitions } = await play(schedule)
    for (const each of [...outcomes, ...transitions]) seen.add(each)
  })
  await fc.assert(property, {
    seed: Number(SEED),
    numRuns: Number(SCHEDULES),
    path: REPLAY,
    endOnFailure: Boolean(REPLAY),
  })
  return seen
}
