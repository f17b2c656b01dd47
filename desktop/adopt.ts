import { Effect } from 'effect'
import type { Overview } from '../actors/desktop/overview.ts'
import { SECOND } from '../machines/durations.ts'
import { invalid, type Problem } from '../runtime/problem.ts'
import { readFact } from '../runtime/store/facts.ts'
import { report, tell, type Waiting } from '../runtime/terminal/output.ts'
import { requireYes } from '../runtime/terminal/prompts.ts'
import { existingStorage, type FolderOptions, folderOf, repoOwner } from './folder.ts'
import { alarmReasons, differenceLines, headlineOf } from './wording.ts'

const PATIENCE = 120 * SECOND

const notRunning = (): Problem => invalid('The desktop is not running. Start it, and run this again.')

const callDaemon = (page: string, path: string, body?: URLSearchParams): Effect.Effect<Response, Problem> =>
  Effect.tryPromise({
    try: () =>
      fetch(page + path, {
        method: body ? 'POST' : 'GET',
        body,
        headers: { origin: page },
        redirect: 'manual',
      }),
    catch: notRunning,
  })

const overviewAt = (page: string): Effect.Effect<Overview, Problem> =>
  Effect.flatMap(callDaemon(page, '/status.json'), (response) =>
    Effect.tryPromise({
      try: (): Promise<Overview> => response.json(),
      catch: () => invalid(`${page} is not this desktop's page.`),
    }),
  )

const overviewOnce = (page: string, ready: (now: Overview) => boolean): Effect.Effect<Overview, Problem> =>
  Effect.flatMap(overviewAt(page), (now) =>
    ready(now) ? Effect.succeed(now) : Effect.delay(overviewOnce(page, ready), 100),
  ).pipe(
    Effect.timeoutOrElse({
      duration: PATIENCE,
      orElse: () => invalid(`The desktop is still at work. ${page} shows how far it is.`),
    }),
  )

/** Shows what the relay has that the desktop did not build, and takes it on the owner's word. */
export const adopt = (
  options: FolderOptions & { readonly yes: boolean },
): Effect.Effect<void, Problem | Waiting> =>
  Effect.gen(function* () {
    const [page, { did }] = [(yield* readFact('localAddress')) ?? '', yield* repoOwner]
    // While this one is stopped, another account's desktop may have taken its port.
    if ((yield* overviewAt(page)).owner?.did !== did) return yield* notRunning()
    const { alarm } = yield* overviewOnce(
      page,
      ({ alarm }) => !alarm || alarm.missed !== null || alarm.reason === 'unsigned',
    )
    if (!alarm)
      return yield* invalid('There is nothing to adopt: this desktop has no alarm.', 'NothingToAdopt')
    yield* tell([alarmReasons[alarm.reason], ...differenceLines(alarm)].join('\n  '))
    if (!alarm.missed) return yield* invalid('That cannot be adopted.', 'NothingToAdopt')
    yield* requireYes(options.yes, 'Are these changes yours?', { missed: alarm.missed })
    const response = yield* callDaemon(page, '/adopt', new URLSearchParams({ tree: alarm.tree }))
    if (response.status !== 303)
      return yield* invalid(yield* Effect.promise(() => response.text()), 'NothingToAdopt')
    const now = yield* overviewOnce(
      page,
      ({ state }) => state === 'hosting' || state === 'importing' || state === 'alarmed',
    )
    if (now.alarm)
      return yield* invalid(
        "The relay's repo changed again meanwhile. Run this again to see how.",
        'DesktopAlarmed',
      )
    yield* report(options.json, { state: now.state, missed: alarm.missed }, `${headlineOf(now)}.`)
  }).pipe(Effect.provide(existingStorage(folderOf(options))))
