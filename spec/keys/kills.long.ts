import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import fc from 'fast-check'
import { runOf } from '../../actors/wallet/ceremonies.ts'
import { keyChangeActor } from '../../actors/wallet/key-change-actor.ts'
import { proxyTo } from '../onboarding/proxy.ts'
import { ok, outcome } from '../relay/client.ts'
import { KILLED } from '../support/wallet.ts'
import { done, stageForFile, stranger, takeover } from './stage.ts'

const { relay, newOwner } = await stageForFile()

/** A new run, whatever became of the last. */
const start = (owner, input, fate?) =>
  owner.wallet.run(
    Effect.flatMap(runOf(keyChangeActor, { input }), (run) => run.settled),
    fate,
  )

const outcomes = {
  rotate: (data, before) =>
    expect(data.verificationMethods.atproto).not.toBe(before.verificationMethods.atproto),
  revoke: (data) => expect([data.rotationKeys.length, data.verificationMethods]).toEqual([1, {}]),
  lock: (data) => expect(data.rotationKeys).toHaveLength(1),
  unlock: (data) => expect(data.rotationKeys).toHaveLength(2),
  handle: (data) => expect(data.alsoKnownAs[0]).toStartWith('at://new-'),
  accept: (data) => expect(data.verificationMethods).toHaveProperty('other'),
  undo: (data, before) => expect(data).toEqual(before),
}

test('whatever write a key change or an undo is killed at, the user can go on or go another way', async () => {
  const died = new Set()
  const kills = fc.array(fc.nat(7), { minLength: 1, maxLength: 3 })
  for (const [index, kind] of Object.keys(outcomes).entries()) {
    const property = fc.asyncProperty(kills, fc.boolean(), async (writes, goesOn) => {
      const owner = await newOwner()
      await ok(owner.app.put('before'))
      if (kind === 'unlock') await owner.change('lock')
      const before = await owner.data()
      const other = stranger().getPublicKey()
      const subject = await {
        handle: () => `new-${owner.handle}`,
        undo: () => owner.byRelay(takeover),
        accept: () =>
          owner.byRelay((data) => ({ ...data, verificationMethods: { ...data.verificationMethods, other } })),
      }[kind]?.()
      const run = (fate?) =>
        kind === 'undo' ? owner.undo(subject, fate) : owner.attempt(kind, subject, fate)

      let state = KILLED
      for (const killAt of writes) if (state === KILLED) state = await run({ killAt })
      if (state === KILLED) died.add(kind)
      if (goesOn) {
        if (state === KILLED) state = await run()
        expect(state.context.setback).toBeNull()
        outcomes[kind](await owner.data(), before)
        expect((await owner.look()).context.alerts).toEqual([])
      }
      // From anywhere, a revocation and a rotation lead to an account that works.
      for (const next of goesOn ? ['rotate'] : ['revoke', 'rotate']) {
        await start(owner, { kind: next })
        done(await owner.attempt(next))
      }
      await ok(owner.app.put('after'))
      expect(await owner.verified()).toEqual(['after', 'before'])
      expect([(await owner.data()).rotationKeys[0], (await owner.look()).value]).toEqual([
        owner.rootKey,
        'clear',
      ])
    })
    await fc.assert(property, { seed: 2583 + index, numRuns: 1, endOnFailure: true })
  }
  expect(died.size).toBeGreaterThan(4)
})

test('a revocation works against a relay that takes requests and never answers', async () => {
  using line = proxyTo(relay.url)
  const owner = await newOwner({ dials: line.url })
  const silence = Promise.withResolvers()
  line.intercept = () => silence.promise
  expect((await owner.change('revoke')).context.relayTold).toBe(false)
  silence.resolve(new Response())
  expect(await owner.data()).toMatchObject({ rotationKeys: [owner.rootKey], verificationMethods: {} })
  expect(await outcome(owner.app.put('refused'))).toBe('503 SignerUnavailable')
})
