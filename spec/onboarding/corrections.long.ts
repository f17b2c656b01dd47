import { afterAll, expect, test } from 'bun:test'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { scratch, startDev } from '../support/processes.ts'
import { cliWallet, expectRefusal } from './cli-wallet.ts'
import { proxyTo } from './proxy.ts'

const dev = await startDev()
afterAll(() => dev.stop())

test('a file in the place of share 1 is never overwritten, even if it comes late', async () => {
  using proxy = proxyTo(dev.relay)
  const wallet = cliWallet({ ...dev, relay: proxy.url })
  const late = join(scratch(), 'late.json')
  writeFileSync(wallet.shareFile, 'an older share')
  expectRefusal(await wallet.create(), 1, /never overwritten.*\nNo account was made/)
  proxy.once('POST /v1/keys/shares', (forward) => Bun.write(late, 'an older share').then(forward))
  expectRefusal(await wallet.create({ 'cloud-share': late }), 1, /never overwritten.*\nNothing is lost/)
  await wallet.expectFinished(await wallet.create({ 'cloud-share': null }))
  for (const path of [wallet.shareFile, late]) expect(readFileSync(path, 'utf8')).toBe('an older share')
})

test('a wrong directory is named, and can be put right', async () => {
  using empty = proxyTo(dev.plc)
  empty.intercept = async () => new Response(null, { status: 404 })
  const wallet = cliWallet(dev)
  expectRefusal(await wallet.create({ plc: empty.url }), 1, `The relay says that it uses ${dev.plc}`)
  await wallet.expectFinished(await wallet.create())
  expect(JSON.parse(readFileSync(wallet.shareFile, 'utf8')).directory).toBe(dev.plc)
})

test("another identity's phrase confirms nothing", async () => {
  const wallet = cliWallet(dev)
  const copy = join(scratch(), 'phrase.txt')
  writeFileSync(copy, `${'abandon '.repeat(23)}art`)
  expectRefusal(await wallet.create({ 'phrase-file': copy }), 1, "not this identity's")
  expect((await wallet.create({ yes: null })).code).toBe(3)
})
