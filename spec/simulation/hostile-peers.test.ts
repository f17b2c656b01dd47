import { describe, expect, test } from 'bun:test'
import { decode, encode } from '@atproto/lex-cbor'
import { cidForCbor } from '@atproto/lex-data'
import { Effect } from 'effect'
import { Accounts } from '../../actors/relay/accounts.ts'
import { signPending } from '../../actors/relay/desktop-commit.ts'
import { restoreRepo } from '../../actors/relay/desktop-duty.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { derivedSigner } from '../../runtime/keys/derived-signer.ts'
import { verifySignature } from '../../runtime/keys/did-key.ts'
import { carOf } from '../../runtime/repo/car.ts'
import { signCommit } from '../../runtime/repo/commit.ts'
import { findRepo } from '../../runtime/repo/repos.ts'
import { desktopState } from './play.ts'
import { User } from './user.ts'
import { ACCOUNT, DESKTOP, disks, ownAccount, World } from './world.ts'

const otherTree = await cidForCbor(encode({ e: [], l: null, other: true }))
const stranger = derivedSigner(new Uint8Array(32), 'stranger')

async function hosted() {
  const world = await World.open(disks.promoted)
  const user = new User(world)
  await world.calm(() => false, 2)
  expect(await user.answer()).toBe('ok')
  const head = async (side) => (await world[side].inspect(findRepo(world.identity.did))).head
  return { world, user, head, [Symbol.asyncDispose]: () => world[Symbol.asyncDispose]() }
}

/** What a desktop might rather have signed than the commit that it was asked to build. */
const substitutes = {
  'another tree': (commit) => encode({ ...commit, data: otherTree }),
  'a later revision': (commit) => encode({ ...commit, rev: '7777777777777' }),
  "another account's commit": (commit) => encode({ ...commit, did: `did:plc:${'b'.repeat(24)}` }),
  'a field more': (commit) => encode({ ...commit, extra: 1 }),
  'the same commit with a byte after it': (commit) => Uint8Array.of(...encode(commit), 0),
  'a service token': () => Buffer.from('eyJhbGciOiJFUzI1NiJ9.eyJhdWQiOiJkaWQ6d2ViOmEifQ'),
  'a PLC operation': () => encode({ type: 'plc_tombstone', prev: 'bafy' }),
  nothing: () => new Uint8Array(),
}

/** Starts a write, and holds the desktop's answer back. Gives the write and the commit that was built. */
async function withheld({ world, user }) {
  const write = user.write()
  await world.time.settle()
  let commit: Uint8Array
  world.network.tap = (message) => {
    commit ??= message.commit
    return message
  }
  world.network.packets.shift().deliver()
  await world.time.settle()
  world.network.packets.length = 0
  return { write, commit }
}

describe('a hostile desktop', () => {
  test.each(Object.keys(substitutes))(
    'gets no signature on %s, in the tunnel or by request',
    async (name) => {
      await using it = await hosted()
      const { world, user, head } = it
      const before = await head('relay')
      const { commit } = await withheld(it)
      const refusal = await world.relay.run(
        Effect.flip(signPending({ id: DESKTOP }, substitutes[name](decode(commit)))),
      )
      expect([refusal.status, refusal.code]).toEqual([403, 'CommitNotRequested'])
      await world.calm(() => false, 10)

      const sent = []
      world.network.tap = (message) => {
        sent.push(message.type)
        return message.type === 'built'
          ? { ...message, commit: substitutes[name](decode(message.commit)) }
          : message
      }
      expect(await user.answer()).toBe(503)
      expect(sent).toContain('built')
      expect(sent).not.toContain('signed')
      expect(await head('relay')).toBe(before)
    },
  )

  test('gets a signature by request for the pending commit alone, and only once that is stored', async () => {
    await using it = await hosted()
    const { relay, identity, time } = it.world
    const { write, commit } = await withheld(it)
    const refused = (device) =>
      relay.run(Effect.map(Effect.flip(signPending({ id: device }, commit)), ({ code }) => code))
    expect(await refused('another desktop')).toBe('CommitNotRequested')
    const signature = await relay.run(signPending({ id: DESKTOP }, commit))
    expect(verifySignature(identity.signingKey, commit, signature)).toBe(true)
    expect(decode((await relay.inspect(findRepo(identity.did))).commitBlock).sig).toEqual(signature)
    await time.settle()
    expect(write.outcome).toBe('ok')
    expect(await refused(DESKTOP)).toBe('CommitNotRequested')
  })

  test('cannot have a write signed after its caller was told 503', async () => {
    await using it = await hosted()
    const { write, commit } = await withheld(it)
    await it.world.time.pass(5000)
    expect(write.outcome).toBe(503)
    expect((await it.world.relay.run(Effect.flip(signPending({ id: DESKTOP }, commit)))).code).toBe(
      'CommitNotRequested',
    )
  })

  test('cannot pass off a tree of its own, or an old one, as what the relay has lost', async () => {
    await using it = await hosted()
    const { relay, identity } = it.world
    const old = (await relay.inspect(findRepo(identity.did))).commitBlock
    await it.user.answer()
    const { sig: _, ...commit } = decode(old)
    const forged = await Effect.runPromise(signCommit({ ...commit, rev: '7777777777777' }, stranger))
    const offer = async (bytes) => {
      const cid = await cidForCbor(bytes)
      const car = new Blob([carOf(cid, [{ cid: cid.bytes, bytes }])]).stream()
      return (
        await relay.run(
          Effect.flip(Effect.flatMap(ownAccount, (account) => restoreRepo(account, DESKTOP, car))),
        )
      ).code
    }
    expect([await offer(forged.bytes), await offer(old)]).toEqual(['Forbidden', 'NotBehind'])
  })
})

describe('a hostile relay', () => {
  const alarmOf = async (world) => {
    await world.calm(
      async () => (await desktopState(world)).matches({ paired: { duty: { alarmed: 'waiting' } } }),
      10,
    )
    return (await desktopState(world)).context.alarm
  }

  test.each(['host', 'standby', 'promoting'])(
    'that makes a commit of its own and calls the desktop its %s sets off the alarm',
    async (role) => {
      await using it = await hosted()
      const { world, user, head } = it
      const before = await head('desktop')
      const tell = (type) =>
        world.relay.run(Accounts.use((accounts) => accounts.send(ACCOUNT, { type, desktop: DESKTOP })))
      await tell('desktop.removed')
      expect(await user.answer()).toBe('ok')
      if (role !== 'standby') await tell('promotion.started')
      if (role === 'host') await tell('promotion.finished')
      world.network.sever()
      expect(await alarmOf(world)).toMatchObject({
        missed: { created: 1, examples: ['created test.simulation.note/w1'] },
      })
      expect(await head('desktop')).toBe(before)
    },
  )

  test.each([
    [
      'another tree',
      'diverged',
      (world) => world.relay.run(Keyring.use((it) => it.signer(world.identity.signingKey))),
      { data: otherTree },
    ],
    ["a stranger's signature", 'unsigned', () => stranger, {}],
  ])('that hands back %s sets off the alarm', async (_, reason, signerOf, change) => {
    await using it = await hosted()
    const { world, user, head } = it
    const [before, signer] = [await head('desktop'), await signerOf(world)]
    world.network.tap = (message) => {
      if (message.type !== 'signed') return message
      const { sig: _, ...commit } = { ...decode(message.head), ...change }
      return { ...message, head: encode({ ...commit, sig: Effect.runSync(signer.sign(encode(commit))) }) }
    }
    user.write()
    for (let message = 0; message < 3; message++) {
      await world.time.settle()
      world.network.packets.shift().deliver()
    }
    await world.time.settle()
    expect((await desktopState(world)).context.alarm.reason).toBe(reason)
    expect(await head('desktop')).toBe(before)
  })

  test('is not suspected for a fresh signature over the same tree, made while the desktop was away', async () => {
    await using it = await hosted()
    const { world, user, head } = it
    const before = await head('relay')
    world.desktop.crash()
    await world.relay.run(Accounts.use((accounts) => accounts.send(ACCOUNT, { type: 'account.activated' })))
    await world.boot('desktop')
    expect(await alarmOf(world)).toBeNull()
    expect(await head('desktop')).not.toBe(before)
    expect(await user.answer()).toBe('ok')
  })
})
