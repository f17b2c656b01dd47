import { expect, test } from 'bun:test'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { sql, transact } from '../../runtime/store/database.ts'
import { ok, ownRelay } from '../relay/client.ts'
import { audit } from './audit.ts'
import { recordedWrite } from './ledger.ts'

test('the audit passes a sound relay, and names each kind of broken promise', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  await ok(alice.put('latest'))
  const ledger = []
  for (const name of ['one', 'two', 'three']) ledger.push(await recordedWrite(alice, name, true))
  const [one] = ledger
  const faults = (entries = ledger, heard = []) => audit(relay.url, [alice], entries, heard)

  expect(await faults()).toEqual([])
  expect(await faults([{ ...one, outcome: 'refused' }])).toEqual(['one got 503 and is present'])
  expect(await faults([{ ...one, outcome: '500 Oops' }])).toEqual(['one got 500 Oops'])
  expect(await faults([{ ...one, name: 'lost' }])).toEqual(['lost was acknowledged and is missing'])
  expect(await faults(ledger, [{ seq: 1, time: 'another' }])).toEqual([
    'event 1 was heard, and then taken back',
  ])

  await ok(alice.remove('twob'))
  expect(await faults()).toEqual(['two is half written'])

  rmSync(join(relay.folder, 'blobs'), { recursive: true })
  expect(await faults()).toContain('three has lost its blob')

  const commits = await relay.rows(sql`SELECT seq FROM events WHERE type = '#commit' ORDER BY seq`)
  await relay.run(transact(sql`DELETE FROM events WHERE seq = ${commits[2].seq}`))
  await relay.restart()
  expect(await faults()).toEqual(
    expect.arrayContaining([
      `the chain breaks at event ${commits[3].seq}`,
      'the firehose does not add up to the repo',
      'one was acknowledged and is not on the firehose',
    ]),
  )

  await relay.run(transact(sql`DELETE FROM records WHERE rkey = 'threea' OR rkey = 'threeb'`))
  expect(await faults()).toEqual([expect.stringContaining('a repo does not verify')])
})
