import { notes, writeOf } from '../relay/client.ts'

/** What a client knows of one write. `unknown` means that no answer came. */
export interface Entry {
  readonly did: string
  readonly name: string
  readonly outcome: 'acknowledged' | 'refused' | 'unknown' | `${number} ${string}`
  readonly commit?: string
  readonly blob?: { readonly cid: string; readonly content: string }
}

const halves = ['a', 'b']

export const pathsOf = ({ name }: Entry) => halves.map((half) => `${notes}/${name}${half}`)

const outcomeOf = (answer): Entry['outcome'] => {
  if (!answer) return 'unknown'
  return (
    { 200: 'acknowledged', 503: 'refused', 504: 'unknown' }[answer.status] ??
    `${answer.status} ${answer.body.message}`
  )
}

/**
 * Creates two records in one commit, so that half a write would show, and updates the record `latest`, which
 * must exist. Gives the entry for the ledger.
 */
export async function recordedWrite(account, name: string, withBlob = false): Promise<Entry> {
  const { did } = account
  const content = `the blob of ${name}`
  const upload = withBlob ? await account.upload(content).catch(() => undefined) : undefined
  if (withBlob && upload?.status !== 200) return { did, name, outcome: outcomeOf(upload) }
  const blob = upload?.body.blob
  const writes = [
    ...halves.map((half) => writeOf('create', `${name}${half}`, { name, blob })),
    writeOf('update', 'latest', { name }),
  ]
  const answer = await account.apply(writes).catch(() => undefined)
  return {
    did,
    name,
    outcome: outcomeOf(answer),
    commit: answer?.body.commit?.cid,
    blob: blob && { cid: blob.ref.$link, content },
  }
}

export const countOf = (ledger: ReadonlyArray<Entry>, outcome: Entry['outcome']) =>
  ledger.filter((entry) => entry.outcome === outcome).length
