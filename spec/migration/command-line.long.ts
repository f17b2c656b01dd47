import { expect, test } from 'bun:test'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expectRefusal } from '../onboarding/cli-wallet.ts'
import { dropRequest } from '../onboarding/proxy.ts'
import { ok } from '../relay/client.ts'
import { scratch } from '../support/processes.ts'
import { terminalUser } from './terminal-user.ts'
import { expectLivesOn, newStranger, worldForFile } from './world.ts'

const world = worldForFile({ home: {}, away: {}, pds: {} })

test('import waits for its code, and a silent relay is then left from the backup', async () => {
  const [owner, { run, done }] = [await newStranger(world, world.pds), terminalUser()]
  const where = ['--from', world.pds.url, '--relay', world.home.url, '--plc', world.plc.url]
  const command = ['import', ...where, '--identifier', `@${owner.handle}`, '--yes']
  expect(await run(...command)).toMatchObject({ code: 3, json: { waiting: 'emailCode' } })
  expectRefusal(await run(...command, '--email-code', 'AAAAA-AAAAA'), 1, /code|token/i)
  const imported = await done(...command, '--email-code', (await owner.mailed()).toLowerCase())
  expect(imported).toMatchObject({ did: owner.did, handle: owner.handle, missingBlobs: [] })
  expect(imported.phrase.split(' ')).toHaveLength(24)
  const app = await expectLivesOn(world.home.direct, owner)
  expect(await done('status')).toMatchObject({ relay: world.home.direct, provisional: true })

  const good = await done('backup')
  expect(good).toMatchObject({ rev: expect.any(String), records: 3, blobs: 1 })
  for (const rkey of 'abc') await ok(app.remove(rkey))
  expect(await done('backup')).toMatchObject({ shrunk: true, said: expect.stringContaining('--accept') })
  expect((await done('backup', '--list')).generations.slice(0, 2)).toMatchObject([
    { records: 0 },
    { rev: good.rev },
  ])

  const silence = Promise.withResolvers()
  world.home.on(/./, () => silence.promise.then(dropRequest))
  const offered = await run('migrate', '--to', world.away.url)
  expect(offered.code, offered.stderr).toBe(3)
  expect(offered.stderr).toMatch(/backup of 3 records, which is \d+ minutes old/)
  const moved = await done('migrate', '--to', world.away.url, '--yes')
  silence.resolve()
  expect(moved).toMatchObject({
    did: owner.did,
    relay: world.away.direct,
    phase: 'mobileOnly',
    signer: 'relay',
    missingBlobs: [],
  })
  expect(moved.said).toContain('wallet rotate-root')
  await expectLivesOn(world.away.direct, owner)
  expectRefusal(await run(...command), 1, /holds its identity already/)
})

test('an adopted account aborts one move, makes another from an export, and is recovered with the second share', async () => {
  const [owner, { run, done }] = [await newStranger(world, world.home), terminalUser()]
  const command = [
    'adopt',
    '--relay',
    world.home.url,
    '--plc',
    world.plc.url,
    '--identifier',
    owner.email,
    '--yes',
  ]
  expect((await run(...command)).code).toBe(3)
  const { phrase } = await done(...command, '--email-code', await owner.mailed())
  const [out, phraseFile] = [join(scratch(), 'export'), join(scratch(), 'phrase.txt')]
  await done('backup', '--accept', '--out', out)

  world.plc.on(/^POST/, dropRequest)
  expectRefusal(await run('migrate', '--to', world.away.url, '--yes'), 1, /run this command again/)
  world.plc.mend()
  expectRefusal(await run('migrate', '--from-backup', '--yes'), 1, /under way/)
  expect(await done('migrate', '--abort')).toMatchObject({ relay: world.home.direct, status: 'active' })

  world.home.die()
  const { secondShare } = await done('migrate', '--to', world.pds.url, '--from-desktop', out, '--yes')
  await expectLivesOn(world.pds.direct, owner)
  writeFileSync(phraseFile, phrase)
  const shares = ['--second-share', secondShare, '--phrase-file', phraseFile]
  expect(await terminalUser().done('recover', ...shares, '--keep-root', '--yes')).toMatchObject({
    did: owner.did,
  })
})
