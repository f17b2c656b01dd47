import { expect, test } from 'bun:test'
import { devForFile } from '../desktop/cast.ts'
import { startDev } from '../support/processes.ts'
import { didData } from './others.ts'
import { browserForFile, mailedCode, openPhone, PASSWORD } from './phone.ts'

const [dev, browser] = [devForFile(), browserForFile()]

async function startRecovery(phone, pair: string) {
  await phone.tap('Recover')
  await phone.sees('What do you have?', 'recover')
  await phone.tap(pair)
}

async function giveCode(phone, { data }, email: string) {
  await phone.sees('Check your email', 'email-code')
  await phone.fill({ Code: await mailedCode(data, email, 'Recover') })
  await phone.tap('Continue')
}

test('each pair of shares brings the key to a new phone, and the last retires it', async () => {
  await using first = await openPhone(browser, dev.wallet, {
    passkey: { defaultBackupEligibility: true, defaultBackupState: true },
  })
  const { did, handle, email, shareFile, phrase } = await first.onboard()
  const { rotationKeys } = await didData(dev, did)
  await first.open('Recovery')
  await first.sees('which is backed up')

  // The passkey outlives the browser's storage, as a synced one outlives a phone.
  await first.devtools.send('Storage.clearDataForOrigin', { origin: dev.wallet, storageTypes: 'indexeddb' })
  await first.page.goto(dev.wallet)
  await startRecovery(first, 'My share file and my 24 words')
  await first.tap('Read it from my passkey')
  await first.sees('Share 1 was read from your passkey.')
  await first.fill({ 'Your 24 words': phrase.replace(/ \S+/, ' abandom') })
  await first.tap('Recover')
  await first.sees('Word 2, "abandom"', 'recover-file-phrase')
  await first.fill({ 'Your 24 words': phrase })
  await first.tap('Recover')
  await first.tap('Use a passkey')
  await first.sees('Your key is back', 'recovered')
  await first.tap('Keep the key as it is')
  await first.sees('Verified, and nobody else has changed it')

  await using second = await openPhone(browser, dev.wallet)
  await startRecovery(second, 'My share file and my password')
  await second.choose('Share file', shareFile)
  await second.fill({ Password: PASSWORD })
  await second.audit('recover-file-relay')
  await second.tap('Recover')
  await giveCode(second, dev, email)
  await second.tap('Use a passkey')
  await second.sees('Your key is back')
  await first.page.reload()
  await first.sees('This device has been revoked', 'revoked-device')
  await first.tap('Take this device back')
  await first.unlock()
  await first.page.getByText('This device has been revoked').waitFor({ state: 'detached' })
  await first.open('Devices')
  await first.sees('Another wallet')
  await first.sees(/^This device$/)
  expect((await didData(dev, did)).rotationKeys).toEqual(rotationKeys)

  await using third = await openPhone(browser, dev.wallet)
  await startRecovery(third, 'My 24 words and my password')
  await third.fill({ 'Your 24 words': phrase, 'Your handle': `@${handle}`, Password: PASSWORD })
  await third.audit('recover-phrase-relay')
  await third.tap('Recover')
  await giveCode(third, dev, email)
  await third.tap('Use a passkey')
  await third.tap('Make new shares')
  await third.sees('Have pen and paper ready', 'new-shares')
  await third.tap('Start')
  await third.unlock()
  const [newFile, newPhrase] = [await third.saveShare(), await third.writePhraseDown()]
  await third.sees('Change the root key?', 'review')
  await third.tap('Change my root key')
  await third.sees('You have new shares', 'new-shares-done')
  expect((await didData(dev, did)).rotationKeys).toEqual([JSON.parse(newFile).shareSet, rotationKeys[1]])

  await third.tap('Done')
  await third.sees('is not backed up, so that does not count')
  await third.sees('just now', 'recovery')
  await third.tap('Rehearse my words')
  for (const [words, verdict, screen] of [
    [phrase, 'from an older set', 'rehearsal'],
    [newPhrase, 'Your words are right', 'rehearsed'],
  ]) {
    await third.fill({ 'Your 24 words': words })
    await third.tap('Check')
    await third.unlock()
    await third.sees(verdict, screen)
  }
  await third.tap('Done')
  await third.tap('Share 1')
  await third.choose('Share file', shareFile)
  await third.tap('Check it')
  await third.unlock()
  await third.sees('from an older set', 'share-file')
})

test("a thief's request for share 2 takes over the owner's screen, and one button stops it", async () => {
  const relay = await startDev({ args: ['--escrow-hold', '1'] })
  await using owner = await openPhone(browser, relay.wallet)
  const { email, shareFile } = await owner.onboard()
  await using thief = await openPhone(browser, relay.wallet)
  await startRecovery(thief, 'My share file and my password')
  await thief.choose('Share file', shareFile)
  await thief.fill({ Password: PASSWORD })
  await thief.tap('Recover')
  await giveCode(thief, relay, email)
  await thief.sees('Now a safety wait', 'hold')

  await owner.page.reload()
  await owner.sees(/^23:5\d:\d\d$/, 'alert-release')
  await owner.tap('Stop it')
  await owner.unlock()
  await owner.sees('Verified, and nobody else has changed it')
  await thief.tap('Check again')
  await thief.sees('The request for share 2 was cancelled', 'paused')
  await relay.stop()
})
