import { expect, test } from 'bun:test'
import fc from 'fast-check'
import { devForFile, expectWholeCopy, hostedAccount } from '../desktop/cast.ts'
import { ok, signUp } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { audit } from './audit.ts'
import { countOf } from './ledger.ts'
import { startLoad } from './load.ts'

const kills = Number(process.env.KILLS ?? 6)
const seed = Number(process.env.SEED ?? 2583)

const blow = fc.record({
  victims: fc.constantFrom(['relay'], ['desktop'], ['relay'], ['desktop'], ['relay', 'desktop']),
  /** Through the desktop, since the last restart. With none, the blow lands while the two are finding each other. */
  afterWrites: fc.nat(6),
  afterMs: fc.nat(40),
})

const dev = devForFile()

test(
  `${kills} kills of relay and desktop under load lose no write and fork no repo (seed ${seed})`,
  async () => {
    await using hosted = await hostedAccount(dev)
    const { app, desktop } = hosted
    const accounts = [app, await signUp(dev.relay), await signUp(dev.relay)]
    for (const account of accounts) await ok(account.put('latest'))
    const programs = { relay: dev, desktop }
    const killed = { relay: 0, desktop: 0 }
    await using load = startLoad(dev.relay, accounts)
    const writes = (count: number) => {
      const goal = load.acknowledgedTo(app) + count
      return eventually(() => load.acknowledgedTo(app) >= goal, 'writes to resume')
    }

    for (const { victims, afterWrites, afterMs } of fc.sample(blow, {
      seed,
      numRuns: kills,
      unbiased: true,
    })) {
      const struck = victims.slice(0, kills - killed.relay - killed.desktop)
      if (struck.length === 0) break
      await writes(Math.min(afterWrites, 1))
      load.gentle = false
      await writes(afterWrites)
      await Bun.sleep(afterMs)
      await Promise.all(struck.map((name) => programs[name].stop('SIGKILL')))
      for (const name of struck) killed[name]++
      load.gentle = true
      await Promise.all(struck.map((name) => programs[name].start()))
    }
    await writes(3)
    await load.stop()

    const { ledger, heard } = load
    expect(await audit(dev.relay, accounts, ledger, heard)).toEqual([])
    const own = new Set(await app.keys())
    await expectWholeCopy(
      hosted,
      ledger.filter(({ did, name, blob }) => did === app.did && blob && own.has(`${name}a`)).length,
    )
    expect((await desktop.status()).state).toBe('hosting')
    expect(killed.relay + killed.desktop).toBe(kills)
    console.log(
      `Killed the relay ${killed.relay} times and the desktop ${killed.desktop}. Of ${ledger.length} writes,`,
      `${countOf(ledger, 'acknowledged')} were acknowledged (${load.acknowledgedTo(app)} through the desktop),`,
      `${countOf(ledger, 'refused')} got 503 and ${countOf(ledger, 'unknown')} no answer. ${heard.length} events were heard live.`,
    )
  },
  60_000 + kills * 20_000,
)
