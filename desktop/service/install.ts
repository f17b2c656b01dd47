import { chmodSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { Effect } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { attempt, invalid, messageOf, type Problem } from '../../runtime/problem.ts'
import { readFact } from '../../runtime/store/facts.ts'
import { holdLock } from '../../runtime/store/sqlite-file.ts'
import { parseOption, report, wrongUsage } from '../../runtime/terminal/output.ts'
import { type DaemonOptions, parseDaemonOptions } from '../daemon-options.ts'
import { databaseIn, existingStorage, type FolderOptions } from '../folder.ts'
import { launchdService } from './launchd.ts'
import type { Service } from './service.ts'
import { asUser, noManager, type System, thisSystem } from './system.ts'
import { systemdService } from './systemd.ts'

const PATIENCE = 30 * SECOND

type ServiceOptions = FolderOptions & { readonly serviceFolder: string | undefined }

/** What a command prints, as JSON and as text. */
interface Outcome {
  readonly json: Readonly<Record<string, unknown>>
  readonly text: string
}

const root = resolve(import.meta.dir, '../..')
/** As the launcher runs it, but with no need of Node, which is seldom on a service's PATH. */
const script = [`--config=${join(root, 'bunfig.toml')}`, '--no-env-file', join(root, 'holdfast.ts')]
const program = [process.execPath, ...(Bun.isStandaloneExecutable ? [] : script)]

const folderFor = ({ user }: System, { data }: FolderOptions): string =>
  resolve(data ?? join(user.home, '.holdfast', 'desktop'))

function serviceFor(system: System, options: ServiceOptions): Effect.Effect<Service, Problem> {
  const folder = folderFor(system, options)
  const place = options.serviceFolder && resolve(options.serviceFolder)
  const subject = { folder, place, tag: Bun.SHA256.hash(folder, 'hex').slice(0, 8) }
  if (system.platform === 'linux') return systemdService(system, subject)
  if (system.platform === 'darwin') return launchdService(system, subject)
  return noManager('This works with systemd on Linux and launchd on macOS.')
}

const onFile = <A>(file: string, act: () => A): Effect.Effect<A, Problem> =>
  Effect.try({
    try: act,
    catch: (error) => invalid(`Cannot change ${file}: ${messageOf(error)}.`, 'StorageFailure'),
  })

const writeWhole = (file: string, text: string): Effect.Effect<void, Problem> =>
  onFile(file, () => {
    mkdirSync(dirname(file), { recursive: true })
    writeFileSync(`${file}.draft`, text, { flush: true })
    // Whatever the umask: launchd refuses a file that others can write.
    chmodSync(`${file}.draft`, 0o644)
    renameSync(`${file}.draft`, file)
  })

const remove = (service: Service): Effect.Effect<void, Problem> =>
  Effect.andThen(
    service.stop,
    service.remove(onFile(service.file, () => rmSync(service.file, { force: true }))),
  )

const factIn = (
  folder: string,
  name: 'relayAddress' | 'localAddress',
): Effect.Effect<string | undefined, Problem> =>
  Effect.suspend(() =>
    existsSync(databaseIn(folder))
      ? Effect.provide(readFact(name), existingStorage(folder))
      : Effect.undefined,
  )

const checkVacant = (folder: string): Effect.Effect<void, Problem> =>
  Effect.scoped(
    holdLock(
      join(folder, 'server.lock'),
      `A desktop is already running on the folder ${folder}. Stop it, and run this again.`,
    ),
  )

/** The status page, if the folder's own daemon answers there. The address may be left from an earlier run. */
const pageOf = Effect.fnUntraced(function* (folder: string): Effect.fn.Return<string | undefined, unknown> {
  const page = yield* factIn(folder, 'localAddress')
  if (!page) return undefined
  const { ok } = yield* Effect.tryPromise((signal) => fetch(`${page}/status.json`, { signal }))
  return ok && !(yield* Effect.isSuccess(checkVacant(folder))) ? page : undefined
})

const awaitPage = (folder: string): Effect.Effect<string> =>
  Effect.flatMap(
    Effect.orElseSucceed(Effect.timeout(pageOf(folder), 5 * SECOND), () => undefined),
    (page) => (page ? Effect.succeed(page) : Effect.delay(awaitPage(folder), 100)),
  )

export const installOn = Effect.fnUntraced(function* (
  system: System,
  options: DaemonOptions & ServiceOptions,
): Effect.fn.Return<Outcome, Problem> {
  const { relay: given, port, tunnel } = yield* parseOption(() => parseDaemonOptions(options))
  const folder = folderFor(system, options)
  const unwritable = [folder, ...program].find((path) => /\p{Cc}/u.test(path))
  if (unwritable)
    return yield* wrongUsage(
      `A service cannot name the path ${JSON.stringify(unwritable)}: it has a control character.`,
    )
  const service = yield* serviceFor(system, options)
  const relay = given ?? (yield* asUser(system, factIn(folder, 'relayAddress')))
  if (!relay) return yield* wrongUsage('The option --relay is missing, and this folder remembers none.')

  const carried = Object.entries({ data: folder, relay, tunnel, port, name: options.name })
  const flags = carried.flatMap(([flag, value]) => (value === undefined ? [] : [`--${flag}=${value}`]))
  const { file, name, manager, logs, keepAwake } = service
  const text = service.describe([...program, 'desktop', ...flags])
  const before = yield* onFile(file, () => (existsSync(file) ? readFileSync(file, 'utf8') : undefined))
  const running = before !== undefined && (yield* service.isRunning)
  if (!running) yield* asUser(system, checkVacant(folder))
  yield* service.prepare

  const changed = text !== before
  const startWith = (contents: string): Effect.Effect<void, Problem> =>
    Effect.andThen(writeWhole(file, contents), service.start)
  const undo = before === undefined ? remove(service) : Effect.andThen(service.stop, startWith(before))
  if (before !== undefined && (changed || !running)) yield* service.stop
  const page = yield* startWith(text).pipe(
    Effect.andThen(asUser(system, Effect.timeoutOption(awaitPage(folder), PATIENCE))),
    Effect.flatMap((found) =>
      found._tag === 'Some'
        ? Effect.succeed(found.value)
        : invalid(`The desktop did not come up under ${manager}. Its log says why: ${logs}`, 'ServiceFailed'),
    ),
    Effect.tapError(() => (changed ? Effect.ignore(undo) : Effect.void)),
  )
  return {
    json: { manager, service: name, file, user: system.user.name, data: folder, page, changed, keepAwake },
    text: [
      `The desktop ${changed ? 'is now' : 'was already'} installed as ${name}. It runs as ${system.user.name}, and starts at boot.`,
      `Its status page, which shows the pairing code until it is paired, is ${page}`,
      `To see its log: ${logs}`,
      `Once it holds your repo, you cannot post while this machine sleeps. To keep it awake, ${keepAwake}.`,
    ].join('\n'),
  }
})

export const uninstallFrom = Effect.fnUntraced(function* (
  system: System,
  options: ServiceOptions,
): Effect.fn.Return<Outcome, Problem> {
  const [service, folder] = [yield* serviceFor(system, options), folderFor(system, options)]
  const { file, name, manager } = service
  const changed = existsSync(file) || (yield* service.isRunning)
  if (changed) yield* remove(service)
  return {
    json: { manager, service: name, file, data: folder, changed },
    text: changed
      ? `The desktop is stopped, and no longer starts at boot. Its data stays in ${folder}.\nIf it holds your repo, you cannot post until it runs again, or until "holdfast wallet unenroll".`
      : `No desktop is installed for the folder ${folder}. Name another with --data.`,
  }
})

const here =
  <Options extends FolderOptions>(
    act: (system: System, options: Options) => Effect.Effect<Outcome, Problem>,
  ) =>
  (options: Options): Effect.Effect<void, Problem> =>
    attempt(thisSystem).pipe(
      Effect.flatMap((system) => act(system, options)),
      Effect.flatMap(({ json, text }) => report(options.json, json, text)),
    )

export const install = here(installOn)
export const uninstall = here(uninstallFrom)
