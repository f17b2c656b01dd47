// The services of the network that a relay depends on.
import { Option, Schema } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { DidDocument, endpointOf } from '../../runtime/identity/did-document.ts'
import { ask } from './ask.ts'
import { type Finding, fail, ok, type Patient, skipped, warn } from './finding.ts'

/** Apps are let in with 30 seconds of error between their clock and ours, so ours may use little of that. */
const CLOCK_TOLERANCE = 10 * SECOND

const outward = (option: string): string =>
  `Check ${option}, and that this machine's DNS and firewall let it make HTTPS requests.`

/** By the `Date` header of the directory, or else of a crawler. */
export async function checkClock({ settings, patience }: Patient): Promise<Finding> {
  for (const source of [settings.directory, ...settings.crawlers]) {
    const asked = Date.now()
    const answer = await ask(`${source}/_health`, patience)
    const theirs =
      typeof answer === 'string'
        ? Number.NaN
        : Date.parse(answer.headers.get('date') ?? '') + (Number(answer.headers.get('age')) || 0) * SECOND
    if (Number.isNaN(theirs)) continue
    // Their time is cut to the second, and was read at some moment of the request.
    const ahead = Math.max(asked - theirs - SECOND, 0) + Math.min(Date.now() - theirs, 0)
    return Math.abs(ahead) <= CLOCK_TOLERANCE
      ? ok(`It agrees with ${source}.`)
      : fail(
          `It is ${Math.round(Math.abs(ahead) / SECOND)} seconds ${ahead > 0 ? 'ahead of' : 'behind'} ${source}, which breaks sign-ins and service tokens.`,
          'Set it by NTP, as with "timedatectl set-ntp true".',
        )
  }
  return skipped(
    'Neither the directory nor a crawler gave the time. A clock that is far out also breaks their TLS.',
  )
}

export async function checkDirectory({ settings, accounts, patience }: Patient): Promise<Finding> {
  const { directory, url } = settings
  const health = await ask(`${directory}/_health`, patience)
  if (typeof health === 'string') return fail(`${directory} cannot be reached: ${health}.`, outward('--plc'))
  if (health.status !== 200 || !health.json.version)
    return fail(
      `${directory} answered ${health.status}, and not as a working directory does.`,
      'Check --plc. If it is right, the directory is down: sign-ups wait until it is back.',
    )
  const dids = accounts.map(({ did }) => did).filter((did) => did.startsWith('did:plc:'))
  const answers = await Promise.all(dids.map((did) => ask(`${directory}/${did}`, patience)))
  const hosts = answers.flatMap((answer) => {
    const document = Schema.decodeUnknownOption(DidDocument)(typeof answer === 'string' ? null : answer.json)
    return Option.isSome(document) ? (endpointOf(document.value, 'atproto_pds') ?? []) : []
  })
  if (dids.length === 0 || hosts.includes(url)) return ok(`${directory} answers.`)
  return hosts.length === 0
    ? fail(
        `${directory} gives none of the accounts' DIDs, such as ${dids[0]}.`,
        'Set --plc to the directory that they were made in.',
      )
    : warn(
        `The accounts' DIDs name ${hosts[0]} as their host, not ${url}.`,
        'Unless those accounts have moved, set --url back to that.',
      )
}

async function checkOneCrawler(crawler: string, { settings, accounts, patience }: Patient): Promise<Finding> {
  const hostname = new URL(settings.url).host
  const query = new URLSearchParams({ hostname })
  const answer = await ask(`${crawler}/xrpc/com.atproto.sync.getHostStatus?${query}`, patience)
  if (typeof answer === 'string')
    return fail(`${crawler} cannot be reached: ${answer}.`, outward('--crawlers'))
  const askAgain = `Mend any failure above, then restart the relay, which asks it again. The log has its answer.`
  const { status, error } = answer.json
  if (error === 'HostNotFound')
    return accounts.length === 0
      ? ok(`${crawler} answers. It is asked to listen once there is an account.`)
      : fail(`${crawler} does not know ${hostname}, so no app sees its posts.`, askAgain)
  if (answer.status !== 200 || answer.json.hostname === undefined)
    return warn(
      `${crawler} answered ${answer.status}, and did not say whether it listens.`,
      'Check --crawlers. An older crawler does not tell: then see whether a new post shows in an app.',
    )
  const has = `${crawler} has ${hostname} as ${status ?? 'one of its hosts'}.`
  if (status === 'offline') return fail(has, askAgain)
  if (status === 'banned') return fail(has, "Ask the crawler's operator to lift the ban.")
  return status === 'throttled' ? warn(has, "Ask the crawler's operator for higher limits.") : ok(has)
}

export async function checkCrawlers(patient: Patient): Promise<Finding> {
  const findings = await Promise.all(
    patient.settings.crawlers.map((crawler) => checkOneCrawler(crawler, patient)),
  )
  if (findings.length === 0)
    return warn(
      "No crawler is set, so no app sees this relay's posts.",
      'Set --crawlers, unless the relay is private.',
    )
  const first = (status: Finding['status']): Finding | undefined =>
    findings.find((it) => it.status === status)
  return {
    ...(first('fail') ?? first('warn') ?? ok('')),
    message: findings.map(({ message }) => message).join(' '),
  }
}
