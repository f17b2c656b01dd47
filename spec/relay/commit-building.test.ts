import { expect, test } from 'bun:test'
import { encode } from '@atproto/lex-cbor'
import { cidForCbor, parseCid } from '@atproto/lex-data'
import { BlockMap, blocksToCarFile, MemoryBlockstore, MST, Repo } from '@atproto/repo'
import { isValidTid } from '@atproto/syntax'
import { Effect } from 'effect'
import fc from 'fast-check'
import { portableSigner } from '../../runtime/keys/signer.ts'
import { carOf } from '../../runtime/repo/car.ts'
import { cidText } from '../../runtime/repo/cids.ts'
import { draftCommit, signCommit } from '../../runtime/repo/commit.ts'
import { nextRevision } from '../../runtime/repo/revision.ts'
import { notes } from './client.ts'

const did = 'did:plc:ewvi7nxzyoun6zhxrhs64oiz'
const names = (cids) => Array.from(cids, String).sort()

test.each(['p256', 'secp256k1'] as const)(
  "a drafted commit, signed on %s, has the library's bytes and proof",
  async (curve) => {
    const signer = portableSigner(curve, new Uint8Array(32).fill(7))
    const keypair = { did: signer.getPublicKey, sign: (bytes) => Effect.runPromise(signer.sign(bytes)) }
    const edit = fc.record({ key: fc.nat(40), removes: fc.boolean() })
    const batch = fc.uniqueArray(edit, { selector: ({ key }) => key, minLength: 1, maxLength: 10 })
    const property = fc.asyncProperty(fc.array(batch, { minLength: 3, maxLength: 6 }), async (batches) => {
      // One record stays, since the library's tree is not canonical once it has been emptied.
      const anchor = { action: 'create', collection: notes, rkey: 'anchor', record: {} }
      let repo = await Repo.create(new MemoryBlockstore(), did, keypair, [anchor])
      for (const [round, edits] of batches.entries()) {
        const [writes, changes] = [[], []]
        for (const { key, removes } of edits) {
          const [path, record] = [`${notes}/k${key}`, { key, round }]
          const prev = await repo.data.get(path)
          const action = prev ? (removes ? 'delete' : 'update') : 'create'
          writes.push({ action, collection: notes, rkey: `k${key}`, record })
          changes.push({ path, prev, cid: action === 'delete' ? null : await cidForCbor(encode(record)) })
        }
        const theirs = await repo.formatCommit(writes, keypair)
        const draft = await draftCommit(repo.data, did, theirs.rev, changes)
        const ours = await Effect.runPromise(signCommit(draft.commit, signer))
        expect(Buffer.from(ours.bytes)).toEqual(Buffer.from(theirs.newBlocks.get(theirs.cid)))
        expect(String(ours.cid)).toBe(String(theirs.cid))
        const proof = await Promise.all(draft.proof.map(({ bytes }) => cidForCbor(bytes)))
        const carried = [ours.cid, ...proof, ...changes.flatMap(({ cid }) => cid ?? [])]
        expect(names(carried)).toEqual(expect.arrayContaining(names(theirs.relevantBlocks.cids())))
        expect(String(await repo.data.getPointer())).toBe(String(repo.commit.data))
        repo = await repo.applyCommit(theirs)
      }
    })
    await fc.assert(property, { seed: 2, numRuns: 10 })
  },
)

async function nodesOf(tree: MST) {
  await tree.getPointer()
  const nodes = (await tree.allNodes()).filter((node) => node.isTree())
  const blocks = await Promise.all(nodes.map((node) => node.serialize()))
  return new Map(blocks.map(({ cid, bytes }) => [String(cid), Buffer.from(bytes).toHex()]))
}

test("a draft's added, removed and proving nodes are the library's, byte for byte", async () => {
  const value = await cidForCbor(encode({}))
  // Long keys take the encoder past each width of a length.
  const pathOf = (key: number) => `${notes}/${'x'.repeat([0, 30, 300][key % 3])}${key}`
  const batch = fc.uniqueArray(fc.nat(60), { maxLength: 40 })
  const property = fc.asyncProperty(fc.array(batch, { minLength: 4, maxLength: 6 }), async (batches) => {
    const storage = new MemoryBlockstore()
    let [ours, held] = [await MST.create(storage), new Set<string>()]
    let before = await nodesOf(ours)
    for (const [round, paths] of [...batches.map((keys) => keys.map(pathOf)), null, [pathOf(1)]].entries()) {
      // The last but one round empties the tree.
      const changes = [...(paths ?? held)].map((path) =>
        held.has(path) ? { path, prev: value, cid: null } : { path, prev: null, cid: value },
      )
      held = held.symmetricDifference(new Set(changes.map(({ path }) => path)))
      const draft = await draftCommit(ours, did, 'rev', changes)

      let theirs = await MST.create(new MemoryBlockstore())
      for (const path of held) theirs = await theirs.add(path, value)
      const after = await nodesOf(theirs)
      const spelled = (blocks) =>
        new Map(blocks.map(({ cid, bytes }) => [cidText(cid), Buffer.from(bytes).toHex()]))
      const added = [...after].filter(([cid]) => !before.has(cid))
      expect(spelled(draft.addedNodes)).toEqual(new Map(added))
      expect(names(draft.removedNodes.map(cidText))).toEqual(
        names([...before.keys()].filter((cid) => !after.has(cid))),
      )
      const proof = new Map(added)
      for (const { path } of changes)
        for (const cid of (await theirs.getCoveringProof(path)).cids())
          proof.set(String(cid), after.get(String(cid)))
      expect(spelled(draft.proof)).toEqual(proof)

      // Every other round starts from storage, with no node in memory.
      for (const [cid, hex] of after) storage.blocks.set(parseCid(cid), Buffer.from(hex, 'hex'))
      ours = round % 2 ? draft.tree : MST.load(storage, draft.commit.data)
      before = after
    }
  })
  await fc.assert(property, { seed: 5, numRuns: 12 })
})

test("a CAR has the library's bytes, on both sides of each length at which a varint grows", async () => {
  const CID_BYTES = 36
  const edge = fc.constantFrom(0x7f, 0x80, 0x3fff, 0x4000, 0x1f_ffff, 0x20_0000).map((n) => n - CID_BYTES)
  const sizes = fc.uniqueArray(fc.oneof(edge, fc.nat(300)), { maxLength: 4 })
  const property = fc.asyncProperty(sizes, fc.boolean(), async (lengths, rooted) => {
    const map = new BlockMap()
    for (const bytes of lengths.map((length) => new Uint8Array(length).fill(length)))
      map.set(await cidForCbor(bytes), bytes)
    const root = rooted ? await cidForCbor(encode({})) : null
    const blocks = Array.from(map, ([cid, bytes]) => ({ cid: cid.bytes, bytes }))
    expect(Buffer.compare(carOf(root, blocks), await blocksToCarFile(root, map))).toBe(0)
  })
  await fc.assert(property, { seed: 3, numRuns: 30 })
})

test('a revision is a TID after its parent, whatever the clock says and whoever made the parent', () => {
  const parent = fc.stringMatching(/^[2-7ab][2-7a-z]{12}$/)
  const times = fc.array(fc.nat(1_700_000_000_000), { minLength: 1 })
  const property = fc.property(parent, times, (first, clock) => {
    let previous = first
    for (const now of clock) {
      const next = nextRevision(now, previous)
      expect([isValidTid(next), next > previous]).toEqual([true, true])
      previous = next
    }
  })
  fc.assert(property, { seed: 4 })
})
