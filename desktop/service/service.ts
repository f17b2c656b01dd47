import type { Effect } from 'effect'
import type { Problem } from '../../runtime/problem.ts'

/** Which desktop a service is for. Each folder has a service of its own. */
export interface Subject {
  readonly folder: string
  /** Tells this folder's service from others by name. */
  readonly tag: string
  /** Where the service's file goes, if not in the usual place. */
  readonly place: string | undefined
}

/** One desktop's entry with systemd or launchd. Every step can be repeated. */
export interface Service {
  readonly manager: 'systemd' | 'launchd'
  readonly name: string
  readonly file: string
  /** The command that shows its log. */
  readonly logs: string
  /** How its owner stops the machine from sleeping. That is the whole machine's setting, so it is not made for them. */
  readonly keepAwake: string
  /** The text of the file. */
  describe(command: ReadonlyArray<string>): string
  /** What must hold before anything is installed. */
  readonly prepare: Effect.Effect<void, Problem>
  readonly isRunning: Effect.Effect<boolean>
  /** From the file as it is now, and at each boot. */
  readonly start: Effect.Effect<void, Problem>
  /** Returns once the process has ended. */
  readonly stop: Effect.Effect<void, Problem>
  /** Takes a stopped service out of the boot. `deleteFile` is run at the right moment. */
  remove(deleteFile: Effect.Effect<void, Problem>): Effect.Effect<void, Problem>
}
