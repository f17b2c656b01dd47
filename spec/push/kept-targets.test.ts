import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { Effect } from 'effect'
import { keepTargets, keptTargets, MOST_KEPT } from '../../runtime/push/kept-targets.ts'
import { desktopSchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { scratch } from '../support/processes.ts'
import { pushEndpoint } from './endpoint.ts'

test("a relay cannot erase, overwrite or crowd out a desktop's targets", async () => {
  using service = pushEndpoint()
  const database = sqliteLayer(join(scratch(), 'desktop.sqlite'), desktopSchema)
  const keptAfter = async (listed, { did = 'did:plc:one', loopback = true } = {}) => {
    const keep = Effect.andThen(keepTargets(did, listed, { public: false, loopback }), keptTargets(did))
    return (await Effect.runPromise(Effect.provide(keep, database))).map(({ target }) => target)
  }
  const [own, forged] = [service.newTarget().target, service.newTarget().target]
  const flood = (name) =>
    Array.from({ length: MOST_KEPT }, (_, index) => ({
      ...forged,
      endpoint: `${forged.endpoint}${name}${index}`,
    }))

  expect(await keptAfter([own], { loopback: false })).toEqual([])
  for (const listed of [[own, own], [own], []]) expect(await keptAfter(listed)).toEqual([own])
  for (const listed of [[{ ...forged, endpoint: own.endpoint }], flood('a'), flood('b')])
    expect((await keptAfter(listed))[0]).toEqual(own)
  expect(await keptAfter([])).toHaveLength(MOST_KEPT)
  expect(await keptAfter([], { did: 'did:plc:two' })).toEqual([])
})
