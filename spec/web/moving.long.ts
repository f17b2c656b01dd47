import { expect, test } from 'bun:test'
import { devForFile } from '../desktop/cast.ts'
import { client, ok, outcome, password, signUp } from '../relay/client.ts'
import { startDev } from '../support/processes.ts'
import { appOn, didData } from './others.ts'
import { browserForFile, mailedCode, openPhone, PASSWORD } from './phone.ts'

const [dev, browser] = [devForFile(), browserForFile()]

const otherRelay = () => startDev({ args: ['--plc', dev.plc] })

async function askToMove(phone, to: string) {
  await phone.open('Relay')
  await phone.tap('Move to another host')
  await phone.fill({ 'New host': to, 'Password there': PASSWORD })
  await phone.audit('move')
  await phone.tap('Check the move')
}

test('an account moves to another relay, and when that one dies, back from its backup', async () => {
  const other = await otherRelay()
  await using phone = await openPhone(browser, dev.wallet)
  const { did } = await phone.onboard()
  await ok((await appOn(dev, did)).put('first'))

  await askToMove(phone, other.relay)
  await phone.sees('Its data comes from the old host', 'move-confirm')
  await phone.tap('Move')
  await phone.unlock()
  await phone.sees('Point the identity to the new host?', 'move-review')
  await phone.tap('Move')
  await phone.sees('You have moved', 'moved')
  await phone.tap('Done')
  expect((await didData(dev, did)).services.atproto_pds.endpoint).toBe(other.relay)
  await ok((await appOn(other, did)).put('second'))

  await phone.open('Recovery')
  await phone.tap('Back up now')
  await phone.sees('2 records')
  const zip = await phone.download('Download the backup')
  expect([zip.includes('repo.car'), zip.includes('share-2.json')]).toEqual([true, false])
  await other.stop('SIGKILL')

  await askToMove(phone, dev.relay)
  await phone.sees('the backup of 2 records, which is', 'move-from-backup')
  await phone.tap('Move')
  await phone.unlock()
  await phone.sees('Point the identity to the new host?')
  await phone.tap('Move')
  await phone.sees('You have moved')
  expect(await (await appOn(dev, did)).keys()).toEqual(['first', 'second'])
})

/** Up to the question of whether to move, by when the root key is on top. */
async function bring(phone, from, name: string) {
  await phone.tap('Bring my account')
  await phone.fill({
    'Present host': from.relay,
    'Handle or email there': `@${name}.test`,
    'Password there': password,
    'New password': PASSWORD,
  })
  await phone.audit('bring')
  await phone.tap('Continue')
  await phone.tap('Use a passkey')
  const shareFile = await phone.saveShare()
  await phone.writePhraseDown()
  await phone.sees('Check your email')
  await phone.fill({ Code: await mailedCode(from.data, `${name}@example.com`) })
  await phone.tap('Continue')
  await phone.sees('Move the account?')
  return shareFile
}

/** Up to where the sender is asked for the six digits. */
async function connect(sender, receiver, relay: string) {
  await receiver.tap('Receive from my old phone')
  await receiver.sees('Show my code', 'receive')
  await receiver.fill({ Relay: relay })
  await receiver.tap('Show my code')
  await receiver.tap('Use a passkey')
  await receiver.sees('Type this on your old phone', 'receive-code')
  await sender.fill({ 'Code on the other device': await receiver.page.locator('.code').innerText() })
  await sender.audit('send')
  await sender.tap('Connect')
  await sender.unlock()
  await receiver.sees('Now type these six digits', 'receive-digits')
  return receiver.page.locator('.code').innerText()
}

test('an import that is cancelled stays at its host, and a second device holds share 3 and recovers with it', async () => {
  const other = await otherRelay()
  const { did } = await signUp(other.relay, 'stayer')
  await using phone = await openPhone(browser, dev.wallet)
  const shareFile = await bring(phone, other, 'stayer')
  await phone.tap('Cancel')
  await phone.unlock()
  await phone.sees('Your key is on top', 'stayed')
  await phone.tap('Done')
  expect((await didData(dev, did)).services.atproto_pds.endpoint).toBe(other.relay)
  await phone.open('Recovery')
  await phone.sees(/^Held$/)

  await using second = await openPhone(browser, dev.wallet)
  await phone.tap('Put share 3 on a second device')
  await phone.fill({ 'Digits on your other device': await connect(phone, second, other.relay) })
  await phone.tap('Send')
  await second.sees('This device holds share 3', 'holds-share')
  await phone.sees('It has arrived')
  await second.tap('Done')
  await second.tap('Recover')
  await second.tap('My share file and my 24 words')
  await second.sees('the share that this device holds')
  await second.choose('Share file', shareFile)
  await second.tap('Recover')
  await second.unlock()
  await second.tap('Use a passkey')
  await second.sees('The lost device is locked out')
  await other.stop()
})

test('an account is brought from another host, goes to a new phone, is deleted, and is brought back', async () => {
  const other = await otherRelay()
  const { did, put } = await signUp(other.relay, 'brought')
  await ok(put('old'))
  await using phone = await openPhone(browser, dev.wallet)
  const { shareSet } = JSON.parse(await bring(phone, other, 'brought'))
  await phone.tap('Move')
  await phone.unlock()
  await phone.sees('Point the identity to the new host?')
  await phone.tap('Move')
  await phone.sees('Your account has arrived', 'arrived')
  await phone.tap('Done')
  await phone.sees('Provisional until')
  expect((await didData(dev, did)).rotationKeys[0]).toBe(shareSet)
  await other.stop()

  await using next = await openPhone(browser, dev.wallet)
  await phone.open('Devices')
  await phone.tap('Move to a new phone')
  const digits = await connect(phone, next, dev.relay)
  await phone.fill({ 'Digits on your other device': '1' })
  await phone.tap('Send')
  await phone.sees('Tries left: 2.', 'send-digits')
  await phone.fill({ 'Digits on your other device': digits })
  await phone.tap('Send')
  await next.sees('Your wallet is here', 'received')
  await phone.sees('It has arrived', 'sent')
  expect(await phone.stored()).not.toContain(`root/${shareSet}`)
  await next.tap('Done')

  await next.open('Settings')
  await next.tap('Delete my account')
  await next.sees('Prepare my export', 'delete')
  await next.tap('Prepare my export')
  await next.unlock()
  await next.sees('First, take everything', 'delete-export')
  const zip = await next.download('Download my export')
  expect([zip.includes('repo.car'), zip.includes('share-2.json')]).toEqual([true, true])
  await next.fill({ Handle: 'somebody.test' })
  await next.tap('Delete my account')
  await next.sees('Nothing was deleted.', 'delete-confirm')
  await next.fill({ Handle: 'brought.test' })
  await next.tap('Delete my account')
  await next.sees('Your account is closed', 'deleted')
  expect(await outcome(client(dev.relay).get('sync.getRepo', { did }))).toBe('400 RepoDeactivated')
  await next.tap('Done')
  await next.sees('Your account will be erased on', 'identity-exiting')
  expect(await next.stored()).not.toContain('share-2.json')
  await next.tap('Bring it back')
  await next.unlock()
  await next.page.getByText('Your account will be erased on').waitFor({ state: 'detached' })
  expect(await (await appOn(dev, did)).keys()).toEqual(['old'])
})
