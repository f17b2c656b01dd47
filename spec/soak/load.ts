import { eventIn } from '../relay/client.ts'
import { type Entry, recordedWrite } from './ledger.ts'

const LANES = 2
const MOST_TRIES = 1_000_000

/** Writers for each account, and a subscriber that resumes from its cursor, until `stop()`. */
export function startLoad(url: string, accounts) {
  const ledger: Entry[] = []
  const heard = []
  const acknowledged = new Map(accounts.map(({ did }) => [did, 0]))
  let running = true
  let socket: WebSocket

  async function write(account, lane: number) {
    for (let n = 0; running && n < MOST_TRIES; n++) {
      const entry = await recordedWrite(account, `${lane}-${n}`, n % 10 === 9)
      ledger.push(entry)
      if (entry.outcome === 'acknowledged') acknowledged.set(account.did, acknowledged.get(account.did) + 1)
      if (entry.outcome !== 'acknowledged' || load.gentle) await Bun.sleep(200)
    }
  }

  async function listen() {
    for (let n = 0; running && n < MOST_TRIES; n++) {
      socket = new WebSocket(
        `${url.replace('http', 'ws')}/xrpc/com.atproto.sync.subscribeRepos?cursor=${heard.at(-1)?.seq ?? 0}`,
      )
      socket.binaryType = 'arraybuffer'
      socket.onmessage = ({ data }) => {
        const { seq, time, commit } = eventIn(new Uint8Array(data))
        heard.push({ seq, time, commit: commit?.toString() })
      }
      await new Promise((resolve) => socket.addEventListener('close', resolve))
      await Bun.sleep(50)
    }
  }

  const load = {
    ledger,
    heard,
    /** While this is set the writers pause between writes, which leaves the cores to a process that is starting. */
    gentle: false,
    acknowledgedTo: ({ did }): number => acknowledged.get(did),
    async stop() {
      running = false
      socket.close()
      await Promise.all(workers)
    },
    [Symbol.asyncDispose]: () => load.stop(),
  }
  const writers = Array.from({ length: LANES }, () => accounts)
    .flat()
    .map(write)
  const workers = [listen(), ...writers]
  return load
}
