import { afterEach, beforeEach, describe, expect, test } from 'bun:test'
import { once } from 'node:events'
import { cidOfOperation } from '../../runtime/identity/plc-operation.ts'
import { directoryInProcess } from '../support/in-process.ts'
import { eventually } from '../support/processes.ts'
import { accepted, ask, registered, relayKey, update } from './histories.ts'

let directory: Awaited<ReturnType<typeof directoryInProcess>>
beforeEach(async () => {
  directory = await directoryInProcess()
})
afterEach(() => directory.stop())

const register = (count) => Promise.all(Array.from({ length: count }, () => registered(directory)))

async function page(query) {
  const { text } = await ask(`${directory.url}/export?${query}`)
  return text ? text.split('\n').map((line) => JSON.parse(line)) : []
}

async function subscribe(query = '') {
  const socket = new WebSocket(`${directory.url.replace('http', 'ws')}/export/stream${query}`)
  const messages = []
  socket.onmessage = ({ data }) => messages.push(JSON.parse(data))
  const closed = new Promise((resolve) => socket.addEventListener('close', resolve))
  await once(socket, 'open')
  return {
    closed,
    received: (count) => eventually(() => messages.length >= count && messages, `${count} messages`),
  }
}

describe('the export', () => {
  test.each([
    ['seq', '0'],
    ['createdAt', ''],
  ])('paged by %s gives every operation once, though they came together', async (cursor, start) => {
    const dids = (await register(12)).map(({ did }) => did)
    const found = []
    for (let turn = 0; turn < 6; turn++)
      found.push(...(await page(`count=3&after=${found.at(-1)?.[cursor] ?? start}`)))
    expect(found.map(({ did }) => did).sort()).toEqual(dids.sort())
    expect(new Set(found.map((entry) => entry[cursor])).size).toBe(12)
  })

  test('lists nullified operations, and flags them only in the form by date', async () => {
    const { did, genesis } = await registered(directory)
    const operation = await accepted(directory, did, update(genesis, relayKey))
    await accepted(directory, did, update(genesis))
    const entry = { did, operation, cid: cidOfOperation(operation), createdAt: expect.any(String) }
    expect((await page(''))[1]).toEqual({ ...entry, nullified: true })
    expect((await page('after=1'))[0]).toEqual({ ...entry, type: 'sequenced_op', seq: 2 })
  })

  test.each([
    ['?count=0', 400],
    ['?count=many', 400],
    ['?after=never', 400],
    ['/stream?cursor=-1', 400],
    ['/stream', 426],
  ])('answers /export%s with %d', async (rest, status) => {
    expect((await ask(`${directory.url}/export${rest}`)).status).toBe(status)
  })
})

describe('the stream', () => {
  test('without a cursor starts at the next operation', async () => {
    await register(2)
    const stream = await subscribe()
    await register(1)
    expect(await stream.received(1)).toEqual(await page('after=2'))
  })

  test('catches up from a cursor and goes on, with no gap and no repeat', async () => {
    await register(105)
    const [stream] = await Promise.all([subscribe('?cursor=2'), register(5)])
    await register(1)
    expect(await stream.received(109)).toEqual(await page('after=2'))
  }, 30_000)

  test('closes on a cursor from the future, and says so', async () => {
    const { code, reason } = await (await subscribe('?cursor=1')).closed
    expect([code, reason]).toEqual([1000, 'FutureCursor'])
  })
})
