import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { AtpAgent } from '@atproto/api'
import { IdResolver } from '@atproto/identity'
import { verifyRepoCar } from '@atproto/repo'
import { Firehose } from '@atproto/sync'
import { cliWallet, secrets } from './onboarding/cli-wallet.ts'
import { getJson, relayRows } from './onboarding/evidence.ts'
import { eventually, finished, projectRoot, spawn, startDev } from './support/processes.ts'

const image = Uint8Array.fromBase64(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==',
)

const launch = (args: string[]) =>
  finished(spawn(['node', join(projectRoot, 'bin/holdfast.js'), ...args], { env: secrets }))

/** A consumer that drops any commit which the key in the DID did not sign. */
function consumer({ relay, plc }) {
  const [events, errors] = [[], []]
  const firehose = new Firehose({
    service: relay.replace('http', 'ws'),
    idResolver: new IdResolver({ plcUrl: plc, fetch }),
    // Checking a handle would ask the public DNS.
    excludeIdentity: true,
    getCursor: () => 0,
    handleEvent: (event) => void events.push(event),
    onError: (error) => void errors.push(error),
  })
  firehose.start()
  return {
    async sees({ uri, cid }) {
      const event = await eventually(
        () => errors[0] ?? events.find((event) => String(event.uri) === uri),
        uri,
      )
      expect(errors).toEqual([])
      expect(String(event.cid)).toBe(cid)
      return event
    },
    [Symbol.asyncDispose]: () => firehose.destroy(),
  }
}

test('a new user goes from nothing to a verified first post, and a kill -9 takes none of it', async () => {
  let dev = await startDev()
  const wallet = cliWallet(dev)
  const created = await launch(wallet.args({ plc: null }))
  await wallet.expectFinished(created)
  const { did, handle } = created.json

  const status = (await launch(['wallet', 'status', '--json', '--home', wallet.home])).json
  expect(status).toMatchObject({ did, handle, relay: dev.relay, phase: 'mobileOnly', signer: 'relay' })
  expect(status.devices).toMatchObject([{ role: 'phone', state: 'online' }])
  const identity = await getJson(`${dev.plc}/${did}/data`)
  const signingKey = identity.verificationMethods.atproto
  const relayKeys = relayRows(dev.data, 'SELECT public_key FROM relay_keys').map((row) => row.public_key)
  expect(identity.rotationKeys).toEqual([status.rootKey, ...relayKeys.filter((key) => key !== signingKey)])
  expect(identity.rotationKeys).toHaveLength(2)

  const agent = new AtpAgent({ service: dev.relay })
  await agent.login({ identifier: handle, password: secrets.HOLDFAST_PASSWORD })
  const { blob } = (await agent.uploadBlob(image, { encoding: 'image/png' })).data
  const embed = { $type: 'app.bsky.embed.images', images: [{ image: blob, alt: 'One pixel' }] }
  const first = await agent.post({ text: 'Hello', embed })

  async function expectPublished(posts) {
    await using firehose = consumer(dev)
    for (const post of posts) await firehose.sees(post)
    const { creates } = await verifyRepoCar(
      (await agent.com.atproto.sync.getRepo({ did })).data,
      did,
      signingKey,
    )
    expect(creates.map(({ cid }) => String(cid))).toEqual(posts.map(({ cid }) => cid))
    expect((await agent.com.atproto.sync.getBlob({ did, cid: String(blob.ref) })).data).toEqual(image)
  }
  await expectPublished([first])

  await dev.stop('SIGKILL')
  dev = await dev.restart()

  expect(await getJson(`${dev.plc}/${did}/data`)).toEqual(identity)
  await expectPublished([first, await agent.post({ text: 'Still here' })])
  expect((await wallet.status()).json).toMatchObject({ did, handle, escrow: status.rootKey })
  await dev.stop()
})
