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
  await phone.sees('the backup of 2 records, which is 0 minutes old', 'move-from-backup')
  await phone.tap('Move')
  await phone.unlock()
  await phone.sees('Point the identity to the new host?')
  await phone.tap('Move')
  await phone.sees('You have moved')
  expect(await (await appOn(dev, did)).keys()).toEqual(['first', 'second'])
})

test('an account is brought from another host, goes to a new phone, is deleted, and is brought back', async () => {
  const other = await otherRelay()
  const { did, put } = await signUp(other.relay, 'brought')
  await ok(put('old'))
  await using phone = await openPhone(browser, dev.wallet)
  await phone.tap('Bring my account')
  await phone.fill({
    'Present host': other.relay,
    'Handle or email there': '@brought.test',
    'Password there': password,
    'New password': PASSWORD,
  })
  await phone.audit('bring')
  await phone.tap('Continue')
  await phone.tap('Use a passkey')
  const { shareSet } = JSON.parse(await phone.saveShare())
  await phone.writePhraseDown()
  await phone.sees('Check your email')
  await phone.fill({ Code: await mailedCode(other.data, 'brought@example.com') })
  await phone.tap('Continue')
  await phone.sees('Move the account?')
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
  await next.tap('Receive from my old phone')
  await next.sees('Show my code', 'receive')
  await next.tap('Show my code')
  await next.tap('Use a passkey')
  await next.sees('Type this on your old phone', 'receive-code')
  await phone.open('Devices')
  await phone.tap('Move to a new phone')
  await phone.fill({ 'Code on the other device': await next.page.locator('.code').innerText() })
  await phone.audit('send')
  await phone.tap('Connect')
  await phone.unlock()
  await next.sees('Now type these six digits', 'receive-digits')
  await phone.fill({ 'Digits on your other device': '1' })
  await phone.tap('Send')
  await phone.sees('Tries left: 2.', 'send-digits')
  await phone.fill({ 'Digits on your other device': await next.page.locator('.code').innerText() })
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
  await next.sees('Your account is erased on', 'identity-exiting')
  expect(await next.stored()).not.toContain('share-2.json')
  await next.tap('Bring it back')
  await next.unlock()
  await next.page.getByText('Your account is erased on').waitFor({ state: 'detached' })
  expect(await (await appOn(dev, did)).keys()).toEqual(['old'])
})
