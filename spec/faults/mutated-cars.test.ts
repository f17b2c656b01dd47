import { expect, test } from 'bun:test'
import { encode } from '@atproto/lex-cbor'
import { createCid } from '@atproto/lex-data'
import fc from 'fast-check'
import { carOf } from '../../runtime/repo/car.ts'
import { readCar } from '../../runtime/repo/car-reader.ts'
import { relayWithDirectory, repoOf, traveller } from '../moving/traveller.ts'
import { notes, ok } from '../relay/client.ts'
import { mutatedBytes, mutatedCbor, seeded } from './mutations.ts'

const cidOf = (bytes: Uint8Array) => createCid(0x71, 0x12, new Uint8Array(Bun.SHA256.hash(bytes)))

test('a CAR with a mutated block, under right hashes and a good signature, is refused or can be used', async () => {
  await using relay = await relayWithDirectory()
  const person = await traveller(relay)
  const { rev } = (await repoOf(person, [])).repo.commit
  const blob = { $type: 'blob', ref: cidOf(encode({})), mimeType: 'text/plain', size: 1 }
  const record = {
    $type: notes,
    subject: { uri: `at://${person.did}` },
    blob,
    old: { cid: `${blob.ref}`, mimeType: 'a/b' },
  }
  const nodeOver = (v) => ({
    l: null,
    e: [{ p: 0, k: new TextEncoder().encode(`${notes}/one`), v, t: null }],
  })
  const commitOver = async (data) => {
    const unsigned = { did: person.did, version: 3, rev, prev: null, data }
    return { ...unsigned, sig: await person.key.sign(encode(unsigned)) }
  }
  async function carWith({
    leaf = encode(record),
    node = encode(nodeOver(cidOf(leaf))),
    commit = undefined,
  }) {
    const blocks = [commit ?? encode(await commitOver(cidOf(node))), node, leaf]
    return carOf(
      cidOf(blocks[0]),
      blocks.map((bytes) => ({ cid: cidOf(bytes).bytes, bytes })),
    )
  }
  const node = nodeOver(cidOf(encode(record)))
  const whole = await carWith({})
  await ok(person.importCar(whole))

  const cars = fc.oneof(
    fc.record({ leaf: mutatedCbor(record) }).map(carWith),
    fc.record({ node: mutatedCbor(node) }).map(carWith),
    fc.record({ commit: mutatedCbor(await commitOver(cidOf(encode(node)))) }).map(carWith),
    mutatedBytes(whole),
  )
  const statuses = new Set()
  const property = fc.asyncProperty(cars, async (car) => {
    const { status, body } = await person.importCar(await car)
    statuses.add(status)
    if (status !== 200) return void expect(status, body.message).toBe(400)
    await ok(person.get('repo.listMissingBlobs'))
    await ok(person.get('sync.getRepo', { did: person.did }))
  })
  await fc.assert(property, seeded(40))
  expect(statuses).toEqual(new Set([200, 400]))
})

test('the largest block, in pieces of four bytes, is read in linear time', async () => {
  const bytes = new Uint8Array(2_000_000)
  const car = carOf(cidOf(bytes), [{ cid: cidOf(bytes).bytes, bytes }])
  const deadline = performance.now() + 20_000
  async function* pieces() {
    for (let at = 0; at < car.length && performance.now() < deadline; at += 4) yield car.subarray(at, at + 4)
  }
  const sizes = []
  await readCar(pieces(), (blocks) => void sizes.push(...blocks.map((block) => block.bytes.length)))
  expect(sizes).toEqual([bytes.length])
})
