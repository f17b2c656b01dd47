import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { SQL } from 'bun'
import { SHARDS } from '../../runtime/cluster/presence.ts'
import {
  eventually,
  freePorts,
  holdfastCommand,
  projectRoot,
  ready,
  scratch,
  spawn,
} from '../support/processes.ts'

/** `npm run cluster`, for `await using`. `args` and `env` are for every node. */
export async function startCluster({ args = [], env = {} } = {}) {
  const [data, port] = [scratch(), freePorts(40)]
  const script = join(projectRoot, 'scripts/cluster/run.ts')
  const command = [
    process.execPath,
    '--no-orphans',
    script,
    '--json',
    '--data',
    data,
    '--port',
    String(port),
    '--',
    ...args,
  ]
  const cluster = await ready(spawn(command, { env }))
  const exported = readFileSync(join(data, 'variables.sh'), 'utf8').matchAll(/(\w+)='(.*)'/g)
  const variables = {
    ...env,
    ...Object.fromEntries(Array.from(exported, ([, name, value]) => [name, value])),
  }
  const database = new SQL(variables.HOLDFAST_DATABASE, { max: 1 })
  const revived = []
  const holders = async () =>
    (
      await database`SELECT count(*)::int AS shards FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 2 AND granted
      GROUP BY pid ORDER BY pid`
    ).map(({ shards }) => shards)
  /** Waits until so many nodes hold all the shards between them, and none is moving. */
  const shared = (count: number) =>
    eventually(async () => {
      const before = await holders()
      if (before.length !== count || before.reduce((sum, shards) => sum + shards) !== SHARDS) return false
      await Bun.sleep(700)
      return Bun.deepEquals(before, await holders())
    }, `${count} nodes to share the accounts`)
  await shared(3)
  async function stop() {
    await Promise.all([database.close(), ...revived.map((node) => node.stop('SIGKILL'))])
    return cluster.stop()
  }
  return {
    ...cluster,
    data,
    variables,
    database,
    shared,
    signal: (index: number, name: string) => process.kill(cluster.nodes[index].pid, name),
    /** Starts a node again that was killed. */
    async revive(index: number) {
      const place = [
        '--data',
        join(data, `node${index + 1}`),
        '--port',
        new URL(cluster.nodes[index].url).port,
      ]
      const node = await ready(
        spawn([...holdfastCommand, 'dev', '--json', ...place, ...args], { env: variables }),
      )
      revived.push(node)
      cluster.nodes[index].pid = node.pid
    },
    stop,
    [Symbol.asyncDispose]: stop,
  }
}
