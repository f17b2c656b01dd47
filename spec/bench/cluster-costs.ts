import { readdirSync, readFileSync } from 'node:fs'
import { startCluster } from '../cluster/cluster.ts'
import { drive, pdsAt } from './client.ts'
import { figure } from './table.ts'

/** In milliseconds, over all of each process's threads. */
const cpuOf = (pids: number[]) =>
  pids
    .flatMap((pid) => readdirSync(`/proc/${pid}/task`).map((task) => `/proc/${pid}/task/${task}/schedstat`))
    .reduce((sum, path) => sum + Number(readFileSync(path, 'utf8').split(' ')[0]) / 1e6, 0)

/** What one createRecord costs on three nodes, which are asked directly. */
export async function* clusterRows() {
  await using cluster = await startCluster()
  const nodes = cluster.nodes.map(({ url }) => pdsAt(url))
  const sessions = []
  while (sessions.length < 16) sessions.push(await nodes[0].signUp())
  const writers = nodes.map((node) => sessions.map(node.accountOf))
  const anywhere = (client: number, serial: number) => writers[serial % 3][client].create()
  await drive(16, 10, anywhere)

  async function totals() {
    const pids = (await cluster.database`SELECT pid FROM pg_stat_activity`).map(({ pid }) => pid)
    const [{ log, size }] =
      await cluster.database`SELECT (pg_current_wal_lsn() - '0/0')::float8 AS log, pg_database_size(current_database())::float8 AS size`
    return [cpuOf(cluster.nodes.map(({ pid }) => pid)), cpuOf(pids), log, size]
  }
  async function row(through: string, clients: number, step) {
    const before = await totals()
    const { rate, median } = await drive(clients, 8, step)
    const [nodesCpu, databaseCpu, log, size] = (await totals()).map(
      (total, index) => (total - before[index]) / (rate * 8),
    )
    const costs = [median, nodesCpu, databaseCpu].map((ms) => `${figure(ms)} ms`)
    return [
      through,
      figure(clients),
      `${figure(rate)}/s`,
      ...costs,
      ...[log, size].map((bytes) => `${figure(bytes / 1000)} kB`),
    ]
  }

  // The node that answers an account fastest is its home.
  const medians = []
  for (const [account] of writers) medians.push((await drive(1, 2, () => account.create())).median)
  const home = medians.indexOf(Math.min(...medians))
  yield await row("The account's home", 1, () => writers[home][0].create())
  yield await row('Another node', 1, () => writers[(home + 1) % 3][0].create())
  yield await row('Any node, to 16 accounts', 16, anywhere)
}
