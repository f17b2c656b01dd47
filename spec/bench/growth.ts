// `npm run bench -- growth [PART...]`: each cost at a usual size, and at ten times that.
import { cleanUp } from '../support/processes.ts'
import { clusterRows } from './cluster-costs.ts'
import { desktopsRow, idleAccountsRow, overloadRow, subscribersRow } from './growth-of-crowds.ts'
import { repoRows } from './growth-of-repos.ts'
import { printTable } from './table.ts'

const each = (sizes: number[], row) =>
  async function* () {
    for (const size of sizes) yield await row(size)
  }

const writes = ["A write's median", 'Its p99', 'Memory']
const parts = {
  repos: [
    [
      'Records',
      'One write',
      'Export, and peak memory',
      'Import, and peak memory',
      "Another account's p99 meanwhile",
    ],
    () => repoRows(process.env.BENCH_RECORDS?.split(',').map(Number) ?? [10_000, 130_000, 1_000_000]),
  ],
  accounts: [['Idle accounts', 'Start', 'Memory'], each([1, 10_000, 100_000], idleAccountsRow)],
  desktops: [['Desktops', 'Held after 20 s', ...writes], each([100, 1000], desktopsRow)],
  subscribers: [
    ['Subscribers', 'Got every event', ...writes, 'A stalled one got ConsumerTooSlow'],
    each([20, 200], subscribersRow),
  ],
  cluster: [
    [
      'Through',
      'Clients',
      'Writes',
      'Median',
      "Nodes' CPU for each",
      "PostgreSQL's CPU",
      'Log written',
      'Disk taken',
    ],
    clusterRows,
  ],
  overload: [
    ['Clients on one account', 'Served', 'Their p99', 'Refused, and the median wait', 'Peak memory'],
    each([200, 2000], overloadRow),
  ],
}

const asked = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts)
if (!asked.every((name) => name in parts)) {
  console.error(`The parts are ${Object.keys(parts).join(', ')}.`)
  process.exit(2)
}
try {
  for (const name of asked) {
    const [head, rows] = parts[name]
    printTable(head, await Array.fromAsync(rows()))
    console.log()
  }
} finally {
  await cleanUp()
}
process.exit()
