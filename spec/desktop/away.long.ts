import { afterAll, beforeAll, expect, test } from 'bun:test'
import { SECOND } from '../../machines/durations.ts'
import { notes, ok, outcome } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { devForFile, expectWholeCopy, hostedAccount } from './cast.ts'
import { wireTo } from './wire.ts'

/** The promise is 5 seconds. A busy machine gets as long again. */
const BOUND = 10 * SECOND

const dev = devForFile()
let wire: Awaited<ReturnType<typeof wireTo>>
let account: Awaited<ReturnType<typeof hostedAccount>>
beforeAll(async () => {
  wire = await wireTo(dev.relay)
  account = await hostedAccount(dev, { desktopDials: wire.url })
  await account.phone.readFrom('desktop')
})
afterAll(async () => {
  await account.desktop.stop('SIGKILL')
  wire[Symbol.dispose]()
})

async function withinBound(what: string, task: Promise<unknown>) {
  const start = performance.now()
  const result = await task
  const took = performance.now() - start
  console.log(`${what}: ${Math.round(took)} ms`)
  expect(took, what).toBeLessThan(BOUND)
  return result
}

test.each([
  ['frozen', () => account.desktop.signal('SIGSTOP'), () => account.desktop.signal('SIGCONT')],
  ['cut-off', () => wire.cut(), () => wire.mend()],
])(
  'all the writes that wait behind a %s desktop hear 503, and none appears later',
  async (how, leave, back) => {
    const { app, desktop } = account
    await ok(app.put(`before-${how}`))
    const before = await app.keys()
    leave()
    const writes = Array.from({ length: 100 }, (_, index) => outcome(app.put(`refused${index}`)))
    const refusals = withinBound(`${how}, the last of 100 refusals`, Promise.all(writes))
    await ok(app.get('repo.getRecord', { repo: app.did, collection: notes, rkey: `before-${how}` }))
    await ok(app.signIn())
    expect(new Set(await refusals)).toEqual(new Set(['503 DesktopOffline']))

    const inTurn = async () => {
      for (let count = 0; count < 10; count++)
        expect(await outcome(app.put('refused'))).toBe('503 DesktopOffline')
    }
    await withinBound(`${how}, ten more in turn`, inTurn())

    back()
    await withinBound(`${how}, resuming`, app.resume(`after-${how}`))
    expect(await app.keys()).toEqual([...before, `after-${how}`].sort())
    await expectWholeCopy(account)
    expect((await desktop.status()).pastAlarms).toEqual([])
  },
)

test('a relay that is killed amid writes takes them again when its desktop has dialled back', async () => {
  const { app, desktop } = account
  const acknowledged = []
  const writing = (async () => {
    for (let count = 0; count < 5000; count++)
      acknowledged.push(await ok(app.put(`n${count}`)).then(() => `n${count}`))
  })().catch(() => {})
  await eventually(() => acknowledged.length > 5)
  await dev.stop('SIGKILL')
  await writing
  await desktop.until('reconnecting')
  await dev.start()
  await withinBound('relay restart, resuming', app.resume('restarted'))
  expect(await app.keys()).toEqual(expect.arrayContaining(acknowledged))
  await expectWholeCopy(account)
  expect((await desktop.status()).pastAlarms).toEqual([])
})
