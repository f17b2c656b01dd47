import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { decode, encode } from '@atproto/lex-cbor'
import { x25519 } from '@noble/curves/ed25519.js'
import { acceptTunnel, openTunnel } from '../../runtime/tunnel/tunnel.ts'
import { breathe } from '../support/hosted.ts'
import { mustSkip, transports } from './transports.ts'
import { deviceKey, meddle, newKey, relayKey, wire } from './wire.ts'

const accepting = ({ pipe }, signer = relayKey) => acceptTunnel(pipe, signer)
const opening = ({ pipe }, signer = deviceKey) => openTunnel(pipe, signer, relayKey.getPublicKey())
const posingAs = (key) => ({ getPublicKey: () => key, sign: newKey().sign })

const hello = (fields = {}) =>
  encode({ versions: [1], key: deviceKey.getPublicKey(), ephemeral: x25519.keygen().publicKey, ...fields })

/** Changes `fields` in the greeting that has them. */
const rewrite = ({ pipe }, fields) =>
  meddle(pipe, (frame) => [
    Object.keys(fields)[0] in decode(frame) ? encode({ ...decode(frame), ...fields }) : frame,
  ])

/** The desktop's complaint. The relay must be left without a tunnel too. */
async function refusedByDesktop({ relay, desktop }, signer = relayKey) {
  const accepted = relay.failure(accepting(relay, signer))
  const complaint = await desktop.failure(opening(desktop))
  await desktop.leave()
  expect(await accepted).toContain('The tunnel is down')
  return complaint
}

for (const transport of transports) {
  describe.skipIf(mustSkip(transport))(`a handshake over ${transport}`, () => {
    let over: Awaited<ReturnType<typeof wire>>
    beforeAll(async () => {
      over = await wire(transport)
    })
    afterAll(() => over.stop())

    test("gives the relay the desktop's key", async () => {
      const { relay, desktop } = await over.tunnels()
      expect(relay.proved).toBe(deviceKey.getPublicKey())
      expect([relay.tunnel.transport, desktop.tunnel.transport]).toEqual([transport, transport])
    })

    test('fails with another relay than the one fixed at pairing, whatever key it names', async () => {
      for (const signer of [newKey(), posingAs(relayKey.getPublicKey())])
        expect(await refusedByDesktop(await over.pipes(), signer)).toContain('is not the relay')
    })

    test('fails for a desktop that names a key that it does not hold, or no key', async () => {
      for (const key of [deviceKey.getPublicKey(), 'did:key:zNonsense', '']) {
        const { relay, desktop } = await over.pipes()
        const opened = desktop.run(opening(desktop, posingAs(key)))
        expect(await relay.failure(accepting(relay))).toContain('did not prove its key')
        await opened
      }
    })

    test('cannot be replayed', async () => {
      const [first, said] = [await over.pipes(), []]
      meddle(first.desktop.pipe, (frame) => [said[said.push(frame) - 1]])
      await Promise.all([first.relay.run(accepting(first.relay)), first.desktop.run(opening(first.desktop))])
      const { relay, desktop } = await over.pipes()
      for (const frame of said) desktop.pipe.send(frame)
      expect(await relay.failure(accepting(relay))).toContain('did not prove its key')
    })

    test('fails if a key or the list of versions is changed on the way', async () => {
      const ephemeral = x25519.keygen().publicKey
      for (const [end, fields] of [
        ['desktop', { ephemeral }],
        ['relay', { ephemeral }],
        ['desktop', { key: newKey().getPublicKey() }],
        ['desktop', { versions: [0, 1] }],
      ]) {
        const ends = await over.pipes()
        rewrite(ends[end], fields)
        expect(await refusedByDesktop(ends)).toContain('is not the relay')
      }
    })

    test('offers a newer desktop the version that both speak, and passes over its new fields', async () => {
      const { relay, desktop } = await over.pipes()
      const accepted = relay.failure(accepting(relay))
      desktop.pipe.send(hello({ versions: [1, 2, 99], novelty: true }))
      expect(decode(await desktop.run(desktop.pipe.receive)).version).toBe(1)
      desktop.pipe.close('that was all')
      await accepted
    })

    test('says to upgrade when no version is shared, or the relay picks one that was not offered', async () => {
      for (const [end, fields] of [
        ['desktop', { versions: [99] }],
        ['relay', { version: 99 }],
      ]) {
        const ends = await over.pipes()
        rewrite(ends[end], fields)
        expect(await refusedByDesktop(ends)).toContain('Upgrade the older')
      }
    })

    test('ends at garbage, at either end', async () => {
      const garbage = [new Uint8Array(), Buffer.from('GET /'), encode([]), hello({ key: 'k'.repeat(2000) })]
      for (const frame of garbage) {
        const { relay, desktop } = await over.pipes()
        relay.pipe.send(frame)
        desktop.pipe.send(frame)
        expect(await relay.failure(accepting(relay))).toContain('does not speak its protocol')
        expect(await desktop.failure(opening(desktop))).toContain('does not speak its protocol')
      }
    })

    test('waits three seconds for a peer that says nothing', async () => {
      for (const [name, greet] of Object.entries({ relay: accepting, desktop: opening })) {
        const end = (await over.pipes())[name]
        const failure = end.failure(greet(end))
        await breathe()
        await end.advance(3000)
        expect(await failure).toContain('did not answer in time')
      }
    })
  })
}
