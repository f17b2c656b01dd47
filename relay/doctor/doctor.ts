import { existsSync } from 'node:fs'
import { isIP } from 'node:net'
import { Effect, Result, type Scope } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { rowByName } from '../../runtime/accounts/account-rows.ts'
import { readMasterKey } from '../../runtime/keys/master-key-file.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { reposAfter } from '../../runtime/repo/repos.ts'
import { snapshotRecord } from '../../runtime/snapshot/record.ts'
import { Database } from '../../runtime/store/database.ts'
import { readFact } from '../../runtime/store/facts.ts'
import { readOnlyDatabase } from '../../runtime/store/read-only.ts'
import { Faults, parseOption, report, wrongUsage } from '../../runtime/terminal/output.ts'
import { counted } from '../../runtime/terminal/sizes.ts'
import { relayFileIn } from '../data-folder.ts'
import { productionFrom } from '../settings/from-options.ts'
import type { SettingOptions } from '../settings/options.ts'
import { parseMailbox } from '../settings/values.ts'
import { masterKeyFileOf, postgresOf } from '../stored-relay.ts'
import { tunnelSigner } from '../tunnel/tunnel-signer.ts'
import { examine } from './examination.ts'
import type { Finding, Patient } from './finding.ts'

type DoctorOptions = SettingOptions & {
  readonly mailTo: string | undefined
  readonly wait: string | undefined
  readonly json: boolean
}

type Stored = Pick<Patient, 'accounts' | 'snapshots'> & { readonly localAddress?: string }

const SAMPLE = 5
const nothingStored: Stored = { accounts: [], snapshots: {} }

const storedIn = Effect.fnUntraced(function* (
  folder: string,
  options: SettingOptions,
): Effect.fn.Return<Stored, Problem, Scope.Scope> {
  const postgres = yield* postgresOf(options)
  if (!postgres && !existsSync(relayFileIn(folder))) return nothingStored
  return yield* Effect.gen(function* () {
    const rows = yield* Effect.forEach(yield* reposAfter('', SAMPLE), ({ did }) =>
      Effect.map(rowByName(did), (row) => (row ? [{ did, handle: row.handle }] : [])),
    )
    // In PostgreSQL, the address is that of whichever node started last.
    const localAddress = postgres ? undefined : yield* readFact('localAddress')
    return { accounts: rows.flat(), snapshots: yield* snapshotRecord, localAddress }
  }).pipe(Effect.provideService(Database, postgres ?? (yield* readOnlyDatabase(relayFileIn(folder)))))
}, Effect.scoped)

export const patientOf = Effect.fnUntraced(function* (
  options: Omit<DoctorOptions, 'mailTo' | 'json'>,
): Effect.fn.Return<Patient, Problem> {
  const { settings, folder, host, port } = yield* parseOption(() => productionFrom(options, process.env))
  const patience = Number(options.wait ?? 10) * SECOND
  if (!(patience > 0 && patience <= 600 * SECOND))
    return yield* wrongUsage(`The --wait must be a number of seconds up to 600, not "${options.wait}".`)
  const key = yield* Effect.result(Effect.flatMap(masterKeyFileOf(options), readMasterKey))
  const stored = yield* Effect.result(
    Effect.timeoutOrElse(storedIn(folder, options), {
      duration: patience,
      orElse: () => invalid('The database did not answer in time.'),
    }),
  )
  const { localAddress, ...rest } = Result.getOrElse(stored, () => nothingStored)
  const reachable = { '0.0.0.0': '127.0.0.1', '::': '[::1]' }[host] ?? (isIP(host) === 6 ? `[${host}]` : host)
  return {
    ...rest,
    settings,
    folder,
    patience,
    localAddress: localAddress ?? `http://${reachable}:${port}`,
    tunnelKey: Result.isSuccess(key) ? tunnelSigner(key.success).getPublicKey() : undefined,
    trouble: Result.isFailure(key)
      ? key.failure.message
      : Result.isFailure(stored)
        ? stored.failure.message
        : undefined,
  }
})

const lineOf = ({ name, status, message, fix }: Finding & { name: string }): string =>
  `${(status === 'fail' ? 'FAIL' : status).padEnd(9)}${name.padEnd(11)}${message}${fix ? `\n${' '.repeat(20)}Fix: ${fix}` : ''}`

export const doctor = Effect.fnUntraced(function* (
  options: DoctorOptions,
): Effect.fn.Return<void, Problem | Faults> {
  const to = yield* parseOption(() => options.mailTo && parseMailbox(options.mailTo, '--mail-to'))
  const patient = yield* patientOf(options)
  const findings = yield* Effect.promise(() => examine(patient, to))
  const checks = Object.entries(findings).map(([name, finding]) => ({ name, ...finding }))
  const failed = checks.filter(({ status }) => status === 'fail').map(({ name }) => name)
  const text = checks.map(lineOf).join('\n')
  if (failed.length === 0) return yield* report(options.json, { checks }, text)
  if (!options.json) yield* report(false, {}, `${text}\n`)
  const problem = invalid(`${counted(failed.length, 'check')} failed: ${failed.join(', ')}.`, 'ChecksFailed')
  return yield* new Faults({ problem, faults: [], json: { checks } })
})
