import { expect, test } from 'bun:test'
import { Cause, Effect, Layer } from 'effect'
import { Sharding } from 'effect/cluster'
import { Accounts } from '../../actors/relay/accounts.ts'
import { clusterFrom } from '../../relay/settings/cluster.ts'
import { errandSender } from '../../runtime/cluster/entities.ts'
import { unwrap, wrap } from '../../runtime/cluster/parcel.ts'
import { Placement } from '../../runtime/host/placement.ts'
import { invalid, unavailable } from '../../runtime/problem.ts'
import { cidOfBlock } from '../../runtime/repo/cids.ts'
import { describeRecord } from '../../runtime/repo/record.ts'
import { sql } from '../../runtime/store/database.ts'
import { oven, start } from '../host/oven.ts'
import { notes, ownRelay } from '../relay/client.ts'
import { breathe, hosted } from '../support/hosted.ts'
import { eventually, finished, projectRoot, ready, spawn } from '../support/processes.ts'

const secret = new Uint8Array(32).fill(1)

test('a parcel gives back what went in, to the same key and label only', () => {
  const data = {
    list: ['list', 1.5, -0.25, null, undefined],
    cid: cidOfBlock(secret),
    nested: { list: [[]] },
  }
  const parcel = wrap(secret, 'alice', [
    data,
    sql`DELETE FROM t WHERE a = ${1}`.orFail(() => invalid('No.', 'Unmet')),
  ])
  const [same, statement] = unwrap(secret, 'alice', parcel)
  expect({ ...same, cid: String(same.cid) }).toEqual({ ...data, cid: String(data.cid) })
  expect([statement.text, statement.values, statement.otherwise().code]).toEqual([
    'DELETE FROM t WHERE a = ?',
    [1],
    'Unmet',
  ])
  expect(() => unwrap(secret, 'bob', parcel)).toThrow()
  expect(() => unwrap(secret.with(0, 2), 'alice', parcel)).toThrow()
  expect(() => unwrap(secret, 'alice', parcel.with(30, parcel[30] ^ 1))).toThrow()
})

test('a write that arrives twice is committed once, and gets the same answer', async () => {
  await using relay = await ownRelay()
  const { id } = await relay.account((await relay.signUp()).did)
  const record = describeRecord(notes, {}, Uint8Array.of(0xa0))
  const write = (receipt: string) =>
    relay.run(
      Accounts.use((accounts) =>
        accounts.write(id, {
          receipt,
          writes: [{ collection: notes, rkey: 'a', record, expects: 'nothing' }],
        }),
      ),
    )
  expect(await write('one')).toEqual(await write('one'))
  await expect(write('two')).rejects.toThrow('taken')
})

test('a write that is passed on from node to node keeps one receipt', async () => {
  const sent = []
  const placement = {
    ...Placement.defaultValue(),
    isHere: () => false,
    send: (_id, _errand, [, request]) => Effect.sync(() => void sent.push(request)),
  }
  await using relay = await ownRelay({ layer: Layer.succeed(Placement, placement) })
  const write = (request) => relay.run(Accounts.use((accounts) => accounts.write('alice', request)))
  await write({ writes: [] })
  await write(sent[0])
  expect(sent[0].receipt).toBeString()
  expect(sent[1].receipt).toBe(sent[0].receipt)
})

test('an errand is sent again if its node gives the account up halfway', async () => {
  let tries = 0
  const run = ({ parcel }) =>
    tries++ === 0
      ? Effect.failCause(Cause.interrupt())
      : Effect.succeed(wrap(secret, unwrap(secret, 'alice', parcel).ticket, { result: 'done' }))
  const sharding = { makeClient: () => Effect.succeed(() => ({ run })) }
  const sent = Effect.flatMap(errandSender(secret), (send) => send('alice', 'anything', []))
  expect(await Effect.runPromise(Effect.provideService(sent, Sharding.Sharding, sharding))).toBe('done')
})

test('a sign-up goes on at the next node if its account moves', async () => {
  const answers = [Effect.fail(unavailable('It has moved.', 'NodeChanging')), Effect.succeed('did:plc:alice')]
  const placement = { ...Placement.defaultValue(), isHere: () => false, send: () => answers.shift() }
  await using relay = await ownRelay({ layer: Layer.succeed(Placement, placement) })
  expect(await relay.run(Accounts.use((accounts) => accounts.publish('alice', {})))).toBe('did:plc:alice')
})

test('work stops when its actor goes to another node, and starts again when it comes back', async () => {
  let [here, changed, running] = [true, () => {}, 0]
  const placement = {
    isHere: () => here,
    onChange: (listener) =>
      Effect.sync(() => {
        changed = listener
      }),
  }
  const heat = () =>
    Effect.acquireUseRelease(
      Effect.sync(() => running++),
      () => Effect.never,
      () => Effect.sync(() => running--),
    )
  const definition = oven()
  const work = Object.fromEntries(Object.keys(definition.work).map((name) => [name, heat]))
  await using it = await hosted({ ...definition, work }, { layer: Layer.succeed(Placement, placement) })
  async function runningOnce(isHere: boolean) {
    here = isHere
    changed()
    expect(await it.run(Effect.isSuccess(it.actors.turn('a', () => Effect.void)))).toBe(isHere)
    await breathe()
    return running
  }
  await start(it, 'a', 'switched.on')
  expect([await runningOnce(true), await runningOnce(false), await runningOnce(true)]).toEqual([1, 0, 1])
})

test.each([
  [{ database: 'mysql://me:secret@host/db' }, 'must look like postgres://'],
  [{ database: 'postgres://me:sec/ret@host/db' }, 'must look like postgres://'],
  [{ database: 'postgres://me@host' }, 'must look like postgres://'],
  [{ nodeAddress: '10.0.0.5:2590' }, '--database is not'],
  [{ database: 'postgres://me@host/db', nodeAddress: '0.0.0.0:2590' }, 'other nodes can reach'],
  [{ database: 'postgres://me@host/db', nodeAddress: '10.0.0.5' }, 'other nodes can reach'],
])('%j is refused', (options, message) => {
  expect(() => clusterFrom(options, {}, {})).toThrow(message)
  expect(() => clusterFrom(options, {}, {})).not.toThrow('secret')
})

test('nodes need their blobs in S3', () => {
  expect(() => clusterFrom({ database: 'postgres://me@host/db' }, {}, null)).toThrow('--blob-store')
})

test("what a script of npm's runs is stopped when npm's shell is", async () => {
  const program = `process.on('SIGTERM', () => { console.error('stopped'); process.exit() })
    console.log('{}'); await Bun.sleep(20_000)`
  const command = ['sh', '-c', 'node scripts/bun.js -e "$0"; true', program]
  const script = await ready(spawn(command, { cwd: projectRoot }))
  await script.stop()
  expect(await eventually(script.log)).toBe('stopped\n')
})

test('a relay on one machine loads nothing of PostgreSQL or the cluster', async () => {
  const loadedBy = async (file: string) => {
    const program = `await import('./${file}'); console.log(JSON.stringify(Object.keys(require.cache)))`
    const { json } = await finished(spawn([process.execPath, '-e', program], { cwd: projectRoot }))
    return json.filter((path) => /sql-pg|dist\/cluster|runtime\/cluster|store\/postgres/.test(path))
  }
  const [alone, node] = await Promise.all(['relay/production.ts', 'relay/node.ts'].map(loadedBy))
  expect(alone).toEqual([])
  expect(node.length).toBeGreaterThan(20)
})
