// Bluesky's own client moves an account between the two servers, which share one directory.
import { expect, test } from 'bun:test'
import { AtpAgent } from '@atproto/api'
import { newCredentials } from '../conformance/accounts.ts'
import { plcData } from '../conformance/identities.ts'
import { lastCode } from '../conformance/mailbox.ts'
import { keyOf, png, post, posts } from '../conformance/records.ts'
import { verifiedCar } from '../conformance/repos.ts'
import { target } from '../conformance/target.ts'
import { startDev } from '../support/processes.ts'

const { pds, plc, smtpPort } = await target()
const { relay } = await startDev({
  args: [`--plc=${plc}`, '--mail-from=pds@mail.test'],
  env: { HOLDFAST_SMTP_URL: `smtp://127.0.0.1:${smtpPort}` },
})
const hosts = { Holdfast: relay, 'the reference': pds }
const preferences = [{ $type: 'app.bsky.actor.defs#adultContentPref', enabled: true }]

const write = async (agent, record = post()) =>
  (await agent.com.atproto.repo.createRecord({ repo: agent.did, collection: posts, record })).data
const carOf = async (agent) => (await agent.com.atproto.sync.getRepo({ did: agent.did })).data
const contentsOf = async (agent) => (await verifiedCar(await carOf(agent), agent.did)).contents

async function livedInAccount(service) {
  const agent = new AtpAgent({ service })
  await agent.createAccount(await newCredentials())
  const image = png()
  const { blob } = (await agent.uploadBlob(image, { encoding: 'image/png' })).data
  await write(agent, post({ embed: { $type: 'app.bsky.embed.images', images: [{ image: blob, alt: '' }] } }))
  for (let count = 0; count < 20; count++) await write(agent)
  await agent.app.bsky.actor.putPreferences({ preferences })
  return { agent, image, cid: String(blob.ref) }
}

async function openAccount(from, service) {
  const to = new AtpAgent({ service })
  const { did: aud } = (await to.com.atproto.server.describeServer()).data
  const lxm = 'com.atproto.server.createAccount'
  const { token } = (await from.com.atproto.server.getServiceAuth({ aud, lxm })).data
  const headers = { authorization: `Bearer ${token}` }
  const credentials = await newCredentials()
  await to.com.atproto.server.createAccount({ ...credentials, did: from.did }, { headers })
  await to.login({ identifier: from.did, password: credentials.password })
  return to
}

async function move(from, to) {
  const [old, next, { did }] = [from.com.atproto, to.com.atproto, from]
  await next.repo.importRepo(await carOf(from), { encoding: 'application/vnd.ipld.car' })
  for (const { cid } of (await next.repo.listMissingBlobs()).data.blobs) {
    const { data, headers } = await old.sync.getBlob({ did, cid })
    await next.repo.uploadBlob(data, { encoding: headers['content-type'] })
  }
  await to.app.bsky.actor.putPreferences((await from.app.bsky.actor.getPreferences()).data)

  const wanted = (await next.identity.getRecommendedDidCredentials()).data
  await old.identity.requestPlcOperationSignature()
  const token = await lastCode(from.session.email)
  await next.identity.submitPlcOperation((await old.identity.signPlcOperation({ ...wanted, token })).data)
  await next.server.activateAccount()
  await old.server.deactivateAccount({})
}

test.each([
  ['Holdfast', 'the reference'],
  ['the reference', 'Holdfast'],
])('an account moves from %s to %s, and back', async (first, second) => {
  const { agent: home, image, cid } = await livedInAccount(hosts[first])
  const away = await openAccount(home, hosts[second])
  const { did } = home

  for (const [from, to, host] of [
    [home, away, second],
    [away, home, first],
  ]) {
    const before = await contentsOf(from)
    await move(from, to)
    expect((await plcData(did)).services.atproto_pds.endpoint).toBe(hosts[host])
    // Holdfast's repo verifies under the new key at once. The reference's does from its next commit.
    if (host === 'Holdfast') expect(await contentsOf(to)).toEqual(before)
    const added = await write(to)
    expect(await contentsOf(to)).toEqual({ ...before, [`${posts}/${keyOf(added)}`]: added.cid })
    expect((await to.com.atproto.sync.getBlob({ did, cid })).data).toEqual(image)
    expect((await to.app.bsky.actor.getPreferences()).data).toEqual({ preferences })
    expect((await to.com.atproto.server.checkAccountStatus()).data).toMatchObject({
      activated: true,
      validDid: true,
      expectedBlobs: 1,
      importedBlobs: 1,
    })
    await expect(write(from)).rejects.toMatchObject({ error: 'AccountDeactivated' })
  }
})
