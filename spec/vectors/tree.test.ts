import { expect, test } from 'bun:test'
import { decode } from '@atproto/lex-cbor'
import { decodeCid, parseCid } from '@atproto/lex-data'
import { MemoryBlockstore, MST, mstUtil } from '@atproto/repo'
import { draftCommit } from '../../runtime/repo/commit.ts'
import { describeVectors, json, lines } from './vectors.ts'

const leaf = parseCid('bafyreie5cvv4h45feadgeuwhbcutmh6t2ceseocckahdoe6uat64zmz454')
const draft = (tree, changes) => draftCommit(tree, 'did:web:example.com', '3jzfcijpj2z2a', changes)
const creations = (keys, cid = leaf) => keys.map((path) => ({ path, cid, prev: null }))
const draftOf = async (keys, cid = leaf) =>
  draft(await MST.create(new MemoryBlockstore()), creations(keys, cid))
const isPath = (key) => /^[\w.:~-]+\/[\w.:~-]+$/.test(key)

/** Each key of a first draft, read from its encoded nodes, with its height if the lowest key has none. */
function entriesOf({ commit, addedNodes }) {
  const nodes = new Map(addedNodes.map(({ cid, bytes }) => [decodeCid(cid).toString(), decode(bytes)]))
  const found = []
  function walk(link, depth) {
    if (!link) return
    const { l, e } = nodes.get(link.toString())
    walk(l, depth + 1)
    let key = ''
    for (const { p, k, t } of e) {
      key = key.slice(0, p) + Buffer.from(k)
      found.push({ key, depth, prefix: p })
      walk(t, depth + 1)
    }
  }
  walk(commit.data, 0)
  const deepest = Math.max(...found.map(({ depth }) => depth))
  return found.map((entry) => ({ ...entry, height: deepest - entry.depth }))
}

describeVectors('the tree', () => {
  const examples = lines('atproto/mst/example_keys.txt')

  test('each example key is in order, at the height that its name gives', async () => {
    const entries = entriesOf(await draftOf(examples.toReversed()))
    expect(entries.map(({ key, height }) => [key, height])).toEqual(
      examples.toSorted().map((key) => [key, Number(key[1])]),
    )
  })

  for (const { key, height } of json('atproto/mst/key_heights.json')) {
    if (isPath(key)) {
      test(`${key} is drafted at height ${height}`, async () => {
        expect(entriesOf(await draftOf([examples[0], key])).find((entry) => entry.key === key).height).toBe(
          height,
        )
      })
    } else {
      test(`"${key}" is no record's path, but the hash that drafts use gives it height ${height}`, async () => {
        await expect(draftOf([key])).rejects.toThrow('Not a valid MST key')
        expect(await mstUtil.leadingZerosOnHash(key)).toBe(height)
      })
    }
  }

  for (const { left, right, len } of json('atproto/mst/common_prefix.json')) {
    test(`${JSON.stringify([left, right])} share ${len} bytes in a node`, async () => {
      // A stem makes paths of them, and an ending tells them apart. No path has a NUL, so "-" stands in.
      const paths = (stem) => [`${stem}${left}.`, `${stem}${right}~`].map((key) => key.replace('\0', '-'))
      for (let attempt = 0; attempt < 50; attempt++) {
        const stem = `c${attempt}/`
        const [first, second] = entriesOf(await draftOf(paths(stem)))
        if (first.depth === 0 && second.depth === 0) return expect(second.prefix - stem.length).toBe(len)
      }
      throw new Error('No stem put both keys in one node')
    })
  }

  for (const vector of json('atproto/firehose/commit-proof-fixtures.json')) {
    test(`a commit has the roots and the proof of "${vector.comment}"`, async () => {
      const cid = parseCid(vector.leafValue)
      const before = await draftOf(vector.keys, cid)
      const deletions = vector.dels.map((path) => ({ path, cid: null, prev: cid }))
      const after = await draft(before.tree, [...creations(vector.adds, cid), ...deletions])
      expect(before.commit.data.toString()).toBe(vector.rootBeforeCommit)
      expect(after.commit.data.toString()).toBe(vector.rootAfterCommit)
      expect(after.proof.map((block) => decodeCid(block.cid).toString())).toEqual(
        expect.arrayContaining(vector.blocksInProof),
      )
    })
  }
})
