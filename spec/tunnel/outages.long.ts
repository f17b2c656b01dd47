import { describe, expect, test } from 'bun:test'
import { embeddedWallet, PASSWORD } from '../onboarding/embedded-wallet.ts'
import { client, notes, ok } from '../relay/client.ts'
import {
  eventually,
  freePorts,
  holdfastCommand,
  ready,
  scratch,
  spawn,
  startDev,
} from '../support/processes.ts'
import { enrol, modeOf } from './enrolment.ts'
import { mustSkip, transports } from './transports.ts'

async function startDesktop(relay: string, tunnel: string) {
  const options = ['--json', '--data', scratch(), '--relay', relay, '--port', '0', '--tunnel', tunnel]
  const desktop = await ready(spawn([...holdfastCommand, 'desktop', ...options]))
  return { ...desktop, overview: async () => (await fetch(`${desktop.page}/status.json`)).json() }
}

for (const transport of transports) {
  describe.skipIf(mustSkip(transport))(`real processes over ${transport}`, () => {
    test('find each other again after the relay is stopped or killed, and after either is frozen', async () => {
      let dev = await startDev({ args: ['--iroh-port', String(freePorts())] })
      const wallet = embeddedWallet(dev.relay, dev.plc)
      const { did } = await wallet.run()
      const desktop = await startDesktop(dev.relay, transport)
      await enrol(wallet, desktop)
      const signIn = client(dev.relay).post('server.createSession', { identifier: did, password: PASSWORD })
      const app = client(dev.relay, (await ok(signIn)).accessJwt)
      const write = () =>
        app.post('repo.createRecord', { repo: did, collection: notes, record: { $type: notes } })

      async function restart(signal) {
        await dev.stop(signal)
        dev = await dev.restart()
      }
      async function freeze({ pid }, noticed) {
        process.kill(pid, 'SIGSTOP')
        await eventually(noticed, 'the silence to be noticed').finally(() => process.kill(pid, 'SIGCONT'))
      }
      const outages = {
        'a relay that was stopped': () => restart('SIGTERM'),
        'a relay that was killed': () => restart('SIGKILL'),
        'a frozen relay': () => freeze(dev, async () => (await desktop.overview()).state === 'reconnecting'),
        'a frozen desktop': () => freeze(desktop, async () => (await modeOf(wallet)).phase === 'offline'),
      }
      for (const [name, outage] of Object.entries(outages)) {
        await outage()
        const back = performance.now()
        await eventually(async () => (await write()).status === 200, `a write after ${name}`)
        console.log(`${transport}: writes resumed ${Math.round(performance.now() - back)} ms after ${name}`)
        const { commit } = await ok(write())
        await eventually(
          async () => (await desktop.overview()).repo.head === commit.cid,
          "the desktop's head",
        )
        expect(await modeOf(wallet)).toMatchObject({ phase: 'enrolled', desktop: { tunnel: transport } })
      }
      expect([await desktop.stop(), await dev.stop()]).toEqual([0, 0])
    })
  })
}
