import { Effect, Schedule } from 'effect'
import { Desktop, type DesktopServices } from '../actors/desktop/desktop-services.ts'
import { SECOND } from '../machines/durations.ts'

const DRAIN_TIME = 2 * SECOND

/** Builds no further commit, and waits for the last to come back signed, so that the folder has every write. */
export const drain: Effect.Effect<void, never, DesktopServices> = Desktop.use(({ live, turn }) => {
  live.stopping = true
  return turn(({ memory }) => Effect.succeed(!live.tunnel || !memory.built)).pipe(
    Effect.repeat({ until: (settled) => settled, schedule: Schedule.spaced(10) }),
    Effect.timeout(DRAIN_TIME),
    Effect.interruptible,
    Effect.ignore,
  )
})
