// Judges a relay by what it serves, with the protocol's own library and none of the relay's code.
import { decode } from '@atproto/lex-cbor'
import { readCarWithRoot, verifyCommitSig, verifyRepo } from '@atproto/repo'
import { ok, signingKeyOf, subscribe } from '../relay/client.ts'
import { type Entry, pathsOf } from './ledger.ts'

const mapOf = (records) =>
  new Map(records.map(({ collection, rkey, cid }) => [`${collection}/${rkey}`, `${cid}`]))

async function verifiedRepo(account, key: string) {
  const { root, blocks } = await readCarWithRoot(await ok(account.get('sync.getRepo', { did: account.did })))
  const { creates } = await verifyRepo(blocks, root, account.did, key, { ensureLeaves: true })
  return { head: `${root}`, records: mapOf(creates) }
}

/** Each commit must follow the one before and be signed, and together they must make exactly the repo. */
async function* chainFaults(commits, repo, key: string) {
  const replayed = new Map()
  let parent = { rev: null, data: undefined }
  for (const { seq, since, rev, prevData, ops, ...event } of commits) {
    const commit = decode((await readCarWithRoot(event.blocks)).blocks.get(event.commit))
    if (since !== parent.rev || `${prevData}` !== `${parent.data}` || rev <= since || commit.rev !== rev)
      yield `the chain breaks at event ${seq}`
    if (!(await verifyCommitSig(commit, key))) yield `event ${seq} is not signed`
    for (const { path, cid } of ops) cid ? replayed.set(path, `${cid}`) : replayed.delete(path)
    parent = commit
  }
  if (`${commits.at(-1)?.commit}` !== repo.head) yield 'the firehose does not end at the head'
  if (!Bun.deepEquals(replayed, repo.records)) yield 'the firehose does not add up to the repo'
}

async function* ledgerFaults(account, entries: ReadonlyArray<Entry>, repo, commits) {
  const announced = new Set(commits.map(({ commit }) => `${commit}`))
  for (const entry of entries) {
    const { name, outcome, commit, blob } = entry
    const [first, second] = pathsOf(entry).map((path) => repo.records.has(path))
    if (first !== second) yield `${name} is half written`
    if (outcome === 'acknowledged') {
      if (!first) yield `${name} was acknowledged and is missing`
      if (!announced.has(commit)) yield `${name} was acknowledged and is not on the firehose`
    } else if (outcome === 'refused') {
      if (first) yield `${name} got 503 and is present`
    } else if (outcome !== 'unknown') yield `${name} got ${outcome}`
    if (!first || !blob) continue
    const { status, body } = await account.get('sync.getBlob', { did: account.did, cid: blob.cid })
    if (status !== 200 || Buffer.from(body).toString() !== blob.content) yield `${name} has lost its blob`
  }
}

/** Every broken promise, in words. `heard` are the events that a subscriber got while the faults went on. */
export async function audit(
  url: string,
  accounts,
  ledger: ReadonlyArray<Entry>,
  heard = [],
): Promise<string[]> {
  // These show that each account takes writes, and mark the end of the replay.
  const marks = await Promise.all(
    accounts.map((account) => ok(account.put('audited', { at: crypto.randomUUID() }))),
  )
  using stream = await subscribe(url, 0)
  for (const mark of marks) await stream.reach(mark)
  const { events } = stream
  const faults = events.flatMap(({ seq }, index) =>
    seq <= events[index - 1]?.seq ? [`event ${seq} is out of order`] : [],
  )
  const bySeq = new Map(events.map((event) => [event.seq, event]))
  for (const { seq, time, commit } of heard) {
    const replayed = bySeq.get(seq)
    if (!replayed || replayed.time !== time || `${replayed.commit}` !== `${commit}`)
      faults.push(`event ${seq} was heard, and then taken back`)
  }
  for (const account of accounts) {
    const key = signingKeyOf(await ok(account.get('repo.describeRepo', { repo: account.did })))
    const repo = await verifiedRepo(account, key).catch(
      ({ message }) => void faults.push(`a repo does not verify: ${message}`),
    )
    if (!repo) continue
    const commits = events.filter((event) => event.type === '#commit' && event.repo === account.did)
    const entries = ledger.filter(({ did }) => did === account.did)
    faults.push(...(await Array.fromAsync(chainFaults(commits, repo, key))))
    faults.push(...(await Array.fromAsync(ledgerFaults(account, entries, repo, commits))))
  }
  return faults
}
