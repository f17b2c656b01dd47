import { createHmac } from 'node:crypto'
import { Schema } from 'effect'
import type { MasterKey } from '../keys/master-key.ts'
import type { ObjectStore } from '../objects/object-store.ts'
import { invalid, type Problem } from '../problem.ts'

export const FORMAT = 1
const LONGEST = 1_000_000

const Count = Schema.Int.check(Schema.isGreaterThanOrEqualTo(0))

const SealedFile = Schema.Struct({
  name: Schema.Literals(['relay.sqlite', 'directory.sqlite', 'blobs.txt']),
  bytes: Count,
  parts: Count,
})
export type SealedFile = typeof SealedFile.Type

const Manifest = Schema.Struct({
  format: Schema.Literal(FORMAT),
  id: Schema.String,
  takenAt: Schema.String.check(Schema.isPattern(/^\d{4}-\d\d-\d\dT[\d:.]+Z$/)),
  /** The release that took it. */
  holdfast: Schema.String,
  /** Random, and the same in all the snapshots of one relay. */
  series: Schema.String,
  /** Tells a wrong master key from a damaged snapshot. */
  keyId: Schema.String,
  accounts: Count,
  blobs: Count,
  blobBytes: Count,
  /** Those that the relay had lost, or had only damaged. */
  missingBlobs: Count,
  files: Schema.Array(SealedFile),
})
export type Manifest = typeof Manifest.Type

export const damaged = (id: string, what: string): Problem =>
  invalid(`The snapshot ${id} is damaged: ${what}.`, 'SnapshotDamaged')

export const keyIdOf = (master: MasterKey['Service']): string =>
  Buffer.from(master.derive('snapshot-key-id')).toString('hex', 0, 8)

export const pathIn = (id: string, name: string): string => `snapshots/${id}/${name}`
export const manifestPath = (id: string): string => pathIn(id, 'manifest.json')
export const blobPath = (cid: string): string => `blobs/${cid.slice(-3, -1)}/${cid}`

/** Ids sort by time. */
export const idAt = (time: number): string => new Date(time).toISOString().replace(/[-:.]/g, '')

const macOf = (master: MasterKey['Service'], fields: object): string =>
  createHmac('sha256', master.derive('snapshot-manifest')).update(JSON.stringify(fields)).digest('hex')

/** It is written last: a snapshot exists once it has a manifest. */
export const writeManifest = (
  store: ObjectStore,
  master: MasterKey['Service'],
  manifest: Manifest,
): Promise<void> =>
  store.put(manifestPath(manifest.id), [
    Buffer.from(`${JSON.stringify({ ...manifest, mac: macOf(master, manifest) }, null, 2)}\n`),
  ])

function objectIn(bytes: Uint8Array | undefined): Record<string, unknown> {
  try {
    return { ...JSON.parse(Buffer.from(bytes ?? []).toString()) }
  } catch {
    return {}
  }
}

/** Without the master key, nothing proves that a manifest is the relay's own. */
export async function readManifest(
  store: ObjectStore,
  id: string,
  master?: MasterKey['Service'],
): Promise<Manifest> {
  const content = await store.get(manifestPath(id))
  if (!content) throw invalid(`${store.name} has no snapshot ${id}.`, 'SnapshotNotFound')
  const { mac, ...fields } = objectIn(content.size > LONGEST ? undefined : await content.bytes())
  if (Number(fields.format) > FORMAT) {
    const versions = `its format is ${Number(fields.format)}, and this version reads up to ${FORMAT}`
    throw invalid(
      `The snapshot ${id} is from a newer Holdfast (${versions}). Upgrade to open it.`,
      'NewerData',
    )
  }
  const isAuthentic = !master || mac === macOf(master, fields)
  if (!Schema.is(Manifest)(fields) || fields.id !== id) throw damaged(id, 'its manifest cannot be read')
  if (master && fields.keyId !== keyIdOf(master))
    throw invalid(
      `That master key is not the one that the snapshot ${id} is sealed under.`,
      'InvalidMasterKey',
    )
  if (!isAuthentic) throw damaged(id, 'its manifest has been changed')
  return fields
}

export const idIn = (key: string): string | undefined => /^snapshots\/(\d{8}T\d{9}Z)\//.exec(key)?.[1]

/** The snapshots that were finished, oldest first. */
export async function snapshotIds(store: ObjectStore): Promise<string[]> {
  const ids: string[] = []
  for await (const { key } of store.list('snapshots/')) {
    const id = idIn(key)
    if (id && key === manifestPath(id)) ids.push(id)
  }
  return ids.sort()
}

/** The snapshot that was named, or else the newest. */
export async function chosenId(store: ObjectStore, named: string | undefined): Promise<string> {
  const ids = await snapshotIds(store)
  const wanted = named?.trim().toUpperCase() ?? 'LATEST'
  const id = wanted === 'LATEST' ? ids.at(-1) : ids.find((candidate) => candidate === wanted)
  if (id) return id
  const others = ids.length > 0 ? ` ${named}. Its newest are ${ids.slice(-5).join(', ')}` : ''
  throw invalid(`${store.name} has no snapshot${others}.`, 'SnapshotNotFound')
}
