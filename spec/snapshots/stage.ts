import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect, Layer, Logger } from 'effect'
import { TestClock } from 'effect/testing'
import { checkFolder } from '../../relay/check.ts'
import { restoreFolder } from '../../relay/snapshot/restore.ts'
import { snapshotFolder } from '../../relay/snapshot/snapshots.ts'
import { ok, signUp } from '../relay/client.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { scratch } from '../support/processes.ts'

/** Runs a command's Effect with a clock that stands at `time`. */
const at = (time: number, effect) =>
  Effect.runPromise(
    Effect.andThen(TestClock.setTime(time), effect).pipe(
      Effect.provide([TestClock.layer(), Logger.layer([])]),
    ),
  )

/** A relay in this process, a place for its snapshots, and the operator's commands, for `await using`. */
export async function stage(options = {}, { layer = Layer.empty } = {}) {
  const directory = await directoryInProcess()
  const first = await relayInProcess(directory.url, { layer })
  const self = {
    directory,
    relay: first,
    url: first.url,
    options: { snapshots: scratch(), masterKey: join(first.folder, 'master.key'), ...options },
    signUp: (name?: string) => signUp(first.url, name),
    run: async (command, more = {}) =>
      at(await self.relay.time(), command({ data: self.relay.folder, ...self.options, ...more })),
    take: (more = {}) => self.run(snapshotFolder, more),
    faults: async () => (await self.run(checkFolder)).faults,
    /** Loses the relay, and serves its snapshot from a new folder at the same address, a test minute later. */
    async restore(more = {}, asks = directory.url, settings = {}) {
      const [folder, now] = [scratch(), (await self.relay.time()) + (layer === Layer.empty ? 60_000 : 0)]
      await self.relay.stop()
      writeFileSync(join(folder, 'master.key'), readFileSync(self.options.masterKey))
      const restored = await at(now, restoreFolder({ data: folder, ...self.options, ...more }))
      self.relay = await relayInProcess(asks, {
        folder,
        now,
        layer,
        settings,
        port: Number(new URL(first.url).port),
      })
      return restored
    },
    async [Symbol.asyncDispose]() {
      await self.relay.stop()
      await directory.stop()
    },
  }
  return self
}

/** Writes a record that names a new blob, and gives the blob's CID. */
export async function attach(person, rkey: string, content: string | Uint8Array = `the blob of ${rkey}`) {
  const { blob } = await ok(person.upload(content))
  await ok(person.put(rkey, { blob }))
  return blob.ref.$link
}

export const blobText = async (person, cid: string) =>
  Buffer.from(await ok(person.get('sync.getBlob', { did: person.did, cid }))).toString()

export function flipByte(path: string, position = 0) {
  const bytes = readFileSync(path)
  bytes[position] ^= 1
  writeFileSync(path, bytes)
}
