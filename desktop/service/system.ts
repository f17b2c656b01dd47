import { homedir, userInfo } from 'node:os'
import { Effect } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { invalid, messageOf, type Problem } from '../../runtime/problem.ts'

const PATIENCE = 120 * SECOND

/** The machine, as the command finds it. */
export interface System {
  readonly platform: string
  readonly isRoot: boolean
  readonly env: Readonly<Record<string, string | undefined>>
  /** Whom the desktop will run as: under sudo, the user who ran that. Only then are there `ids`. */
  readonly user: {
    readonly name: string
    readonly home: string
    readonly ids?: { readonly uid: number; readonly gid: number }
  }
}

/** The shell knows every place that users come from, on both systems. */
function homeOf(name: string): string {
  const plain = /^\w[\w.@-]*$/.test(name)
  const home = plain ? Bun.spawnSync(['/bin/sh', '-c', `printf %s ~${name}`]).stdout.toString() : ''
  if (!home.startsWith('/')) throw invalid(`Cannot find the home folder of ${name}, who ran sudo.`)
  return home
}

/** Throws a `Problem`. */
export function thisSystem(): System {
  const { env, platform } = process
  const isRoot = process.getuid?.() === 0
  const [name, uid, gid] = [env.SUDO_USER, Number(env.SUDO_UID), Number(env.SUDO_GID)]
  const user =
    isRoot && name && uid > 0 && gid >= 0
      ? { name, home: homeOf(name), ids: { uid, gid } }
      : { name: isRoot ? 'root' : userInfo().username, home: homedir() }
  return { platform, isRoot, env, user }
}

/** Whatever root made in the desktop's folder, the desktop could not open. So that is touched only as its user. */
export function asUser<A, E, R>(
  { user: { ids } }: System,
  work: Effect.Effect<A, E, R>,
): Effect.Effect<A, E, R> {
  if (!ids) return work
  return Effect.acquireUseRelease(
    Effect.sync(() => [process.setegid?.(ids.gid), process.seteuid?.(ids.uid)]),
    () => work,
    () => Effect.sync(() => [process.seteuid?.(0), process.setegid?.(0)]),
  )
}

export interface Tool {
  /** Gives what it printed, or fails with its own complaint. */
  run(...args: ReadonlyArray<string>): Effect.Effect<string, Problem>
  succeeds(...args: ReadonlyArray<string>): Effect.Effect<boolean>
}

export const noManager = (why: string): Problem =>
  invalid(`${why} Have your system start "holdfast desktop" at boot in its own way.`, 'NoServiceManager')

/** Adds what to do about it to a refusal. */
export const advising =
  (advice: string) =>
  ({ message, code }: Problem): Problem =>
    invalid(`${message}\n${advice}`, code)

/** One of the service manager's programs, from the PATH. */
export function findTool({ env }: System, name: string): Effect.Effect<Tool, Problem> {
  const path = Bun.which(name, { PATH: env.PATH ?? '' })
  if (!path) return noManager(`There is no ${name} on the PATH.`)
  const run: Tool['run'] = (...args) =>
    Effect.tryPromise({
      async try() {
        const child = Bun.spawn([path, ...args], { env, stdin: 'ignore', stderr: 'pipe', timeout: PATIENCE })
        const [said, complaint, code] = await Promise.all([
          new Response(child.stdout).text(),
          new Response(child.stderr).text(),
          child.exited,
        ])
        if (code !== 0) throw new Error((complaint || said).trim() || `exit code ${code}`)
        return said.trim()
      },
      catch: (error) => invalid(`"${name} ${args.join(' ')}" failed: ${messageOf(error)}`, 'ServiceRefused'),
    })
  return Effect.succeed({ run, succeeds: (...args) => Effect.isSuccess(run(...args)) })
}
