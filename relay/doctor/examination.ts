import { READINESS } from '../http/probes.ts'
import { ask } from './ask.ts'
import { addressesFor, checkDns } from './dns.ts'
import { type Finding, fail, ok, type Patient, skipped } from './finding.ts'
import { checkTls, checkWebSocket } from './front-door.ts'
import { checkMail } from './mail.ts'
import { checkClock, checkCrawlers, checkDirectory } from './network.ts'
import { checkSnapshots } from './snapshots.ts'

async function checkRelay({ localAddress, folder, trouble, patience }: Patient): Promise<Finding> {
  if (trouble)
    return fail(trouble, "Run this as the relay's own user, and check --master-key and --database.")
  const answer = await ask(localAddress + READINESS, patience)
  if (typeof answer === 'string')
    return fail(
      `Nothing serves at ${localAddress}: ${answer}.`,
      `Start it with "systemctl start holdfast" or "holdfast relay --data ${folder}". If it stops, its log says why.`,
    )
  const { status } = answer.json
  if (status === 'ready') return ok(`It is ready at ${localAddress}.`)
  return typeof status === 'string'
    ? fail(
        `It is not ready: ${status}.`,
        'Try again in a minute. If that lasts, see its log, and its database.',
      )
    : fail(`Another program serves at ${localAddress}.`, 'Stop that, or give the relay another --port.')
}

async function checkWayIn(patient: Patient): Promise<Record<'dns' | 'tls' | 'websocket', Finding>> {
  const addresses = await addressesFor(new URL(patient.settings.url).hostname, patient)
  const [dns, tls] = await Promise.all([
    checkDns(patient, addresses),
    addresses.length > 0 ? checkTls(patient, addresses) : undefined,
  ])
  return {
    dns,
    tls: tls?.finding ?? skipped('It needs DNS.'),
    websocket: tls?.open ? await checkWebSocket(patient, tls.open) : skipped('It needs TLS.'),
  }
}

/** Every check, by its name. None changes anything. */
export async function examine(patient: Patient, mailTo?: string): Promise<Record<string, Finding>> {
  const [relay, wayIn, clock, directory, crawler, mail, snapshots] = await Promise.all([
    checkRelay(patient),
    checkWayIn(patient),
    checkClock(patient),
    checkDirectory(patient),
    checkCrawlers(patient),
    checkMail(patient, mailTo),
    checkSnapshots(patient),
  ])
  return { relay, ...wayIn, clock, directory, crawler, mail, snapshots }
}
