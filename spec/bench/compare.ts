// `npm run bench`: the same load on the reference PDS and on Holdfast, in turn.
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { hostedAccount } from '../desktop/cast.ts'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { cleanUp } from '../support/processes.ts'
import { drive, percentile } from './client.ts'
import { measure, verify } from './load.ts'
import { startHoldfast, startReference } from './servers.ts'
import { figure, printTable } from './table.ts'

const { values: options } = parseArgs({
  options: {
    reference: { type: 'string' },
    alone: { type: 'boolean' },
    seconds: { type: 'string', default: '5' },
    rounds: { type: 'string', default: '1' },
  },
})
const [seconds, rounds] = [Number(options.seconds), Number(options.rounds)]
if (!(seconds > 0 && seconds <= 60 && Number.isInteger(rounds) && rounds > 0 && rounds < 10)) {
  console.error('Usage: npm run bench -- [--seconds 0.1 to 60] [--rounds 1 to 9] [--alone]')
  process.exit(2)
}

/** A rate's goal is a least multiple of the reference's figure, and a cost's the greatest share of it. */
const rows = [
  ['manyAccounts', 'createRecord, 16 accounts at once', '/s', 10],
  ['oneAccount', 'createRecord, 16 clients on one account', '/s', 6],
  ['latency', "One write's median latency", ' ms', 1 / 4],
  ['firehose', 'Write to firehose', ' ms', 1 / 4],
  ['batches', 'applyWrites, batches of 200', ' records/s', 8],
  ['getRecord', 'getRecord', '/s', 10],
  ['listRecords', 'listRecords, 50 a page', '/s', 6],
  ['smallExport', 'getRepo, 2,000 records', ' ms', 1 / 4],
  ['largeExport', 'getRepo, 10,000 records', ' ms', 1 / 4],
  ['idleMemory', 'Memory, idle after 17 sign-ups', ' MB', 0.4],
  ['peakMemory', 'Memory at peak', ' MB', 0.5],
  ['start', 'Start to first answer', ' ms', 1 / 3],
  ['websocket', 'One write through a desktop, WebSocket', ' ms', 1],
  ['iroh', 'One write through a desktop, Iroh', ' ms', 1],
] as const

async function throughDesktop(server, tunnel: string) {
  await using hosted = await hostedAccount(server, { args: ['--tunnel', tunnel] })
  const session = await server.json('server.createSession', {
    identifier: hosted.phone.did,
    password: PASSWORD,
  })
  const account = server.accountOf(session)
  await drive(1, Math.min(seconds / 2, 2), () => account.create())
  const { median } = await drive(1, seconds, () => account.create())
  await verify(server, account)
  return median
}

async function holdfastRound() {
  await using server = await startHoldfast()
  const figures = await measure(server, seconds)
  return {
    ...figures,
    websocket: await throughDesktop(server, 'websocket'),
    iroh: await throughDesktop(server, 'iroh'),
  }
}

async function referenceRound() {
  await using server = await startReference(options.reference)
  const figures = await measure(server, seconds)
  return { ...figures, websocket: figures.latency, iroh: figures.latency }
}

const [theirs, ours] = [[], []]
try {
  for (let round = 1; round <= rounds; round++) {
    console.error(`Round ${round} of ${rounds}`)
    if (!options.alone) theirs.push(await referenceRound())
    ours.push(await holdfastRound())
  }
} finally {
  await cleanUp()
}

const median = (runs, name: string) =>
  percentile(
    runs.map((run) => run[name]),
    0.5,
  )
const ratio = (value: number, isRate: boolean) =>
  isRate ? `${value.toFixed(1)}×` : `${Math.round(value * 100)}%`

printTable(
  options.alone ? ['Work', 'Holdfast'] : ['Work', 'Reference', 'Holdfast', 'Ratio', 'Goal', 'Met'],
  rows.map(([name, work, unit, goal]) => {
    const [reference, holdfast, isRate] = [median(theirs, name), median(ours, name), goal > 1]
    if (options.alone) return [work, figure(holdfast) + unit]
    const share = holdfast / reference
    const met = isRate ? share >= goal : share <= goal
    return [
      work,
      figure(reference) + unit,
      figure(holdfast) + unit,
      ratio(share, isRate),
      ratio(goal, isRate),
      met ? 'yes' : 'no',
    ]
  }),
)
const verified = [...theirs, ...ours].reduce((sum, run) => sum + run.verified, 0)
console.log(
  `\n${cpus().length} cores of ${cpus()[0].model}. ${figure(verified)} written records were verified.`,
)
process.exit()
