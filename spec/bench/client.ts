// Closed-loop clients on kept connections, for any PDS.
import { readFileSync } from 'node:fs'

export const POST = 'app.bsky.feed.post'
export const BATCH = 200
const MOST_CALLS = 1_000_000

export const percentile = (samples: number[], share: number) =>
  samples.toSorted((a, b) => a - b)[Math.ceil(samples.length * share) - 1]

/** In MB. `VmRSS` is the present figure, and `VmHWM` the peak. */
export const memoryOf = (pid: number, field = 'VmRSS') =>
  Number(readFileSync(`/proc/${pid}/status`, 'utf8').match(new RegExp(`${field}:\\s+(\\d+)`))[1]) / 1024

export async function timed(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

/** Runs `clients` loops of `step(client, serial)` for `seconds`, or until `seconds()` is true. A failure ends the run. */
export async function drive(clients: number, seconds: number | (() => boolean), step, pause = 0) {
  const [samples, start] = [[], performance.now()]
  const over = typeof seconds === 'number' ? () => performance.now() - start > seconds * 1000 : seconds
  let serial = 0
  async function loop(_, client: number) {
    while (!over() && serial < MOST_CALLS) {
      samples.push(await timed(() => step(client, serial++)))
      if (pause) await Bun.sleep(pause)
    }
  }
  await Promise.all(Array.from({ length: clients }, loop))
  const rate = (samples.length * 1000) / (performance.now() - start)
  return { rate, median: percentile(samples, 0.5), p99: percentile(samples, 0.99) }
}

let posts = 0
export const post = () => ({
  $type: POST,
  text: `Post ${posts++}: ${'a line of ordinary length. '.repeat(4)}`,
  langs: ['en'],
  createdAt: new Date().toISOString(),
})

export function pdsAt(url: string) {
  async function request(path: string, input?, token?: string) {
    const response = await fetch(`${url}/xrpc/com.atproto.${path}`, {
      method: input ? 'POST' : 'GET',
      // The reference would otherwise spend its time on gzip.
      headers: {
        'accept-encoding': 'identity',
        ...(input && { 'content-type': 'application/json' }),
        ...(token && { authorization: `Bearer ${token}` }),
      },
      body: input && JSON.stringify(input),
    })
    if (!response.ok) throw new Error(`${path}: ${response.status} ${await response.text()}`)
    return response
  }
  const json = async (path: string, input?, token?: string) => (await request(path, input, token)).json()

  /** `written` holds the CID of each record that was acknowledged, by its key. */
  function accountOf({ did, accessJwt }) {
    const written = new Map<string, string>()
    const note = ({ uri, cid }) => written.set(uri.split('/').at(-1), cid)
    return {
      did,
      accessJwt,
      written,
      async create(rkey?: string) {
        const made = await json(
          'repo.createRecord',
          { repo: did, collection: POST, rkey, record: post() },
          accessJwt,
        )
        note(made)
        return made.commit
      },
      /** Writes in full batches until the repo has `records`. */
      async fill(records: number) {
        while (written.size < records) {
          const writes = Array.from({ length: Math.min(BATCH, records - written.size) }, () => ({
            $type: 'com.atproto.repo.applyWrites#create',
            collection: POST,
            value: post(),
          }))
          for (const result of (await json('repo.applyWrites', { repo: did, writes }, accessJwt)).results)
            note(result)
        }
      },
    }
  }

  let people = 0
  return {
    url,
    request,
    json,
    accountOf,
    bytes: async (path: string) => (await request(path)).bytes(),
    firehose: `${url.replace('http', 'ws')}/xrpc/com.atproto.sync.subscribeRepos`,
    async signUp() {
      const name = `person${people++}`
      const credentials = {
        handle: `${name}.test`,
        email: `${name}@mail.test`,
        password: crypto.randomUUID(),
      }
      return accountOf(await json('server.createAccount', credentials))
    },
  }
}
