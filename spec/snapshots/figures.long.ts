import { expect, test } from 'bun:test'
import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ok, signUp, writeOf } from '../relay/client.ts'
import { holdfast, scratch, startDev } from '../support/processes.ts'
import { startS3 } from '../support/s3.ts'
import { attach } from './stage.ts'

const memoryOf = (pid: number, field: string) =>
  Math.round(
    Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1000,
  )

// It prints the figures of docs/snapshots.md, and runs only when it is asked to.
test.if(!!process.env.FIGURES)(
  'a large relay takes writes all through a snapshot, and is restored whole',
  async () => {
    const s3 = await startS3()
    await using _ = { [Symbol.asyncDispose]: () => s3.stop() }
    const dev = await startDev({ args: ['--blob-store', s3.url('live')], env: s3.env })
    const [alice, bob] = [await signUp(dev.relay), await signUp(dev.relay)]
    const idle = memoryOf(dev.pid, 'VmHWM')
    const cid = await attach(alice, 'video', randomBytes(100_000_000))
    expect((await ok(alice.get('sync.getBlob', { did: alice.did, cid }))).length).toBe(100_000_000)
    console.log(`peak memory before and after a blob of 100 MB: ${idle} MB, ${memoryOf(dev.pid, 'VmHWM')} MB`)
    for (let batch = 0; batch < 100; batch++) {
      const record = (index: number) =>
        writeOf('create', `${batch}-${index}`, { text: randomBytes(1000).toString('hex') })
      await ok(alice.apply(Array.from({ length: 200 }, (_, index) => record(index))))
    }

    const env = {
      ...s3.env,
      HOLDFAST_SNAPSHOTS: scratch(),
      HOLDFAST_MASTER_KEY: join(dev.data, 'master.key'),
    }
    async function timed(...words: string[]) {
      const start = performance.now()
      const run = await holdfast(['relay', ...words, '--json'], env)
      expect(run.code, run.stderr).toBe(0)
      console.log(`${words[0]}: ${((performance.now() - start) / 1000).toFixed(1)} s`, run.stdout.trim())
    }
    async function writeDuring(task: Promise<unknown>) {
      const [times, going] = [[], { on: true }]
      const ended = task.finally(() => Object.assign(going, { on: false }))
      while (going.on && times.length < 5000) {
        const start = performance.now()
        await ok(bob.put('busy', { start: String(start) }))
        times.push(performance.now() - start)
        await Bun.sleep(10)
      }
      await ended
      times.sort((a, b) => a - b)
      console.log(
        `${times.length} writes: median ${times[times.length >> 1].toFixed(1)} ms, slowest ${times.at(-1).toFixed(0)} ms`,
      )
    }
    await writeDuring(Bun.sleep(3000))
    await writeDuring(timed('snapshot', '--data', dev.data, '--blob-store', s3.url('live')))
    await dev.stop()
    const data = scratch()
    await timed('restore', '--data', data)
    await timed('check', '--data', data)
  },
  300_000,
)
