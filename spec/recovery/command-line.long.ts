import { expect, test } from 'bun:test'
import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { sql, transact } from '../../runtime/store/database.ts'
import { devForFile, newCliOwner } from '../desktop/cast.ts'
import { lastCode } from '../mail/inbox.ts'
import { cliWallet, secrets } from '../onboarding/cli-wallet.ts'
import { ok, outcome } from '../relay/client.ts'
import { holdfast, scratch } from '../support/processes.ts'
import { newWallet } from '../support/wallet.ts'
import { newStage } from './stage.ts'

const dev = devForFile()

const newPath = () => join(scratch(), 'new')

function fileOf(content: string | Buffer) {
  const path = newPath()
  writeFileSync(path, content)
  return path
}

/** Runs wallet commands in a folder. Each must end with the exit code given, and gives its JSON. */
const deviceAt =
  (home = newPath()) =>
  async (code: number, ...words: string[]) => {
    const run = await holdfast(['wallet', ...words, '--json', '--home', home], secrets)
    expect(run.code, run.stderr).toBe(code)
    return run.json
  }

async function lostPhone() {
  const wallet = newWallet({ password: secrets.HOLDFAST_PASSWORD })
  const [identity, { first, phrase }] = [await wallet.create(dev.relay, dev.plc), await wallet.shares()]
  return {
    ...identity,
    phrase,
    share: ['--cloud-share', fileOf(first)],
    written: ['--phrase-file', fileOf(phrase)],
  }
}

const rootOf = async (did: string) => (await (await fetch(`${dev.plc}/${did}/data`)).json()).rotationKeys[0]

test('"recover --escrow" waits for the code, then for the new phrase, and "shares" checks the new set', async () => {
  const [lost, device, newShare] = [await lostPhone(), deviceAt(), newPath()]
  expect((await device(2, 'recover', ...lost.share)).error.message).toMatch(/two of/)
  const recover = ['recover', ...lost.share, '--escrow', '--new-cloud-share', newShare]
  expect(await device(3, ...recover)).toEqual({ waiting: 'emailCode' })
  expect((await device(1, ...recover, '--email-code', 'AAAAA-AAAAA')).error.code).toBe('InvalidToken')
  const { waiting, phrase } = await device(
    3,
    ...recover,
    '--email-code',
    await lastCode({ folder: dev.data }),
  )
  expect([waiting, await rootOf(lost.did)]).toEqual(['newPhraseFile', lost.rootKey])
  const written = fileOf(Buffer.from(`\ufeffMy phrase\r\n${phrase}\r\n`, 'utf16le'))
  const done = await device(0, ...recover, '--new-phrase-file', written, '--yes')
  expect(done).toEqual({ did: lost.did, phrase, cloudShare: newShare, rootKey: await rootOf(lost.did) })

  const { shares } = await device(0, 'shares', '--cloud-share', newShare, '--phrase-file', written)
  expect(shares.map(({ health }) => health)).toEqual(['ok', 'ok', 'ok'])
  expect((await device(1, 'shares', ...lost.written)).error.code).toBe('StaleShare')
  expect((await device(1, 'recover', ...(await lostPhone()).share, '--escrow')).error.code).toBe(
    'WalletInUse',
  )
})

test('"recover --keep-root" succeeds with the relay dead, and "shares --repair" replaces a share 2 that is gone', async () => {
  await using stage = await newStage()
  const [lost, device] = [await stage.owner(), deviceAt()]
  const recover = [
    'recover',
    '--cloud-share',
    fileOf(lost.first),
    '--phrase-file',
    fileOf(lost.phrase),
    '--keep-root',
  ]
  stage.relayIs('dead')
  expect(await device(0, ...recover)).toEqual({ did: lost.did, pending: 'relay' })
  stage.relayIs('back')
  expect(await device(0, ...recover)).toEqual({ did: lost.did })
  expect(await stage.rootOf(lost.did)).toBe(lost.rootKey)
  expect(await device(0, 'phrase')).toEqual({ did: lost.did, phrase: lost.phrase })

  await stage.run(transact(sql`DELETE FROM escrow`))
  expect((await device(0, 'shares')).shares[1].health).toBe('missing')
  expect((await device(0, 'shares', '--repair')).shares[1].health).toBe('ok')
})

/** Both ends, as a script does it: each command ends with 3 until the other has had its turn. */
async function hand(sender, receiver, ...options: string[]) {
  const receive = ['receive', '--relay', dev.relay]
  const { code } = await receiver(3, ...receive, '--wait', '0')
  const transfer = ['transfer', code.toLowerCase(), ...options]
  expect(await sender(3, ...transfer, '--wait', '0')).toEqual({ waiting: 'otherDevice' })
  const { checkCode } = await receiver(3, ...receive, '--wait', '0')
  if (options.includes('--yes')) expect(await sender(3, ...transfer)).toEqual({ waiting: 'checkCode' })
  return Promise.all([sender(0, ...transfer, '--check-code', checkCode), receiver(0, ...receive)])
}

test('share 3 goes to a second device in the middle of "create" and of "rotate-root", and recovers from there', async () => {
  const person = cliWallet(dev)
  const [first, second] = [deviceAt(person.home), deviceAt()]
  const { did, waiting } = (await person.create({ yes: null })).json
  expect(waiting).toBe('phraseFile')
  expect(await hand(first, second, '--share')).toMatchObject([{ sent: 'share' }, { did, received: 'share' }])
  const created = await person.create({ yes: null })
  expect([created.code, created.json.phrase]).toEqual([0, undefined])

  const { cloudShare, phrase } = await first(3, 'rotate-root')
  await hand(first, second, '--share')
  expect((await first(3, 'rotate-root')).waiting).toBe('yes')
  expect(await first(0, 'rotate-root', '--yes')).toEqual({ did, cloudShare, rootKey: await rootOf(did) })
  expect(await second(0, 'phrase', '--held')).toEqual({ did, phrase })
  expect(await second(0, 'recover', '--held-share', '--cloud-share', cloudShare, '--keep-root')).toEqual({
    did,
  })
})

test('the wallet moves to another device, which deletes the account, restores it, and ends the DID', async () => {
  const { home, did, handle, app } = await newCliOwner(dev)
  const [old, next, out] = [deviceAt(home), deviceAt(), newPath()]
  await ok(app.put('a'))
  expect(await hand(old, next, '--yes')).toMatchObject([
    { did, sent: 'wallet' },
    { did, received: 'wallet' },
  ])
  expect((await old(1, 'phrase')).error.code).toBe('NoIdentity')

  expect(await next(3, 'delete', '--out', out, '--yes')).toEqual({
    waiting: 'confirm',
    handle,
    exportedTo: out,
  })
  expect(readdirSync(out).sort()).toEqual(['preferences.json', 'repo.car', 'share-2.json'])
  expect((await next(1, 'delete', '--confirm', 'somebody.test')).error.code).toBe('Cancelled')
  expect(await next(0, 'delete', '--confirm', `@${handle.toUpperCase()}`)).toMatchObject({
    did,
    missingBlobs: [],
  })
  expect(await outcome(app.put('b'))).not.toBe('200')
  expect(await next(0, 'restore')).toMatchObject({ status: 'active', erasesAt: null })
  await ok(app.put('b'))
  expect(await next(0, 'tombstone', '--confirm', did)).toEqual({ did, tombstoned: true })
})

test('"enroll" takes a revoked wallet back, but only while it holds the present root', async () => {
  const owner = await newCliOwner(dev)
  const [first, second] = [deviceAt(owner.home), deviceAt()]
  const states = ({ devices }) => devices.map(({ state }) => state === 'revoked').sort()
  await second(
    0,
    'recover',
    '--cloud-share',
    owner.shareFile,
    '--phrase-file',
    fileOf(owner.phrase),
    '--keep-root',
  )
  expect((await first(1, 'status')).error.message).toContain('holdfast wallet enroll')

  expect(states(await first(0, 'enroll'))).toEqual([false, false, true])
  expect(states(await first(0, 'enroll'))).toEqual([false, false, true])

  const { phrase, cloudShare } = await second(0, 'rotate-root', '--yes')
  await deviceAt()(0, 'recover', '--cloud-share', cloudShare, '--phrase-file', fileOf(phrase), '--keep-root')
  expect((await first(1, 'enroll')).error.code).toBe('RootKeyRequired')
  expect((await first(1, 'status')).error.code).toBe('UntrustedDevice')
})
