import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { installOn, uninstallFrom } from '../../desktop/service/install.ts'
import { scratch, spawn } from '../support/processes.ts'
import { commandOfUnit, parsePlist } from './formats.ts'

const ASK = `
const answer = await fetch(process.argv[2], { method: 'POST', body: JSON.stringify(process.argv.slice(3)) })
console[answer.ok ? 'log' : 'error'](await answer.text())
process.exit(answer.ok ? 0 : 1)`

/** Stand-ins that keep one service, and really run its command. Each throws where the real tool fails. */
function toolsFor(state) {
  const isRunning = () => state.daemon?.exitCode === null && !state.daemon.signalCode
  function start() {
    if (!isRunning()) state.daemon = spawn(state.command, { cwd: '/' })
  }
  async function stop() {
    state.daemon?.kill()
    await state.daemon?.exited
  }
  const must = (condition, complaint) => {
    if (!condition) throw new Error(complaint)
  }
  return {
    systemctl: {
      show: () => 'Version=252',
      enable(file) {
        must(existsSync(file), 'Unit file does not exist.')
        Object.assign(state, { enabled: file, lastUnit: readFileSync(file, 'utf8') })
      },
      disable() {
        state.enabled = undefined
      },
      'daemon-reload'() {
        state.command = state.enabled && commandOfUnit(readFileSync(state.enabled, 'utf8'))
      },
      start: () => must(state.command, 'Unit not found.') ?? start(),
      stop: () => must(state.command, 'Unit not loaded.') ?? stop(),
      'is-active': () => must(isRunning(), 'inactive'),
    },
    loginctl: {
      'show-user': () => `Linger=${state.lingers ? 'yes' : 'no'}`,
      'enable-linger'() {
        state.lingers = true
      },
    },
    launchctl: {
      enable() {},
      print: () =>
        must(state.command, 'Could not find service') ?? `\tstate = ${isRunning() ? '' : 'not '}running`,
      bootstrap(_domain, file) {
        must(!state.command, 'Bootstrap failed: 5: Input/output error')
        state.command = parsePlist(readFileSync(file, 'utf8')).ProgramArguments
        start()
      },
      // As in launchd, the job goes some time after the answer.
      bootout() {
        void Bun.sleep(100)
          .then(stop)
          .then(() => Object.assign(state, { command: undefined }))
      },
    },
  }
}

/**
 * A home folder, and a PATH that has nothing but stand-ins for `tools`. `refusals` maps the start of a command to
 * a complaint, which it gives once. `relay` is an address that answers everything with 503.
 */
export function machine({
  platform = 'linux',
  isRoot = false,
  tools = ['systemctl', 'loginctl', 'launchctl'],
} = {}) {
  const [home, bin] = [scratch(), scratch()]
  const [state, calls, refusals] = [{}, [], new Map()]
  const standIns = toolsFor(state)
  async function answer(request) {
    const [tool, ...args] = await request.json()
    const line = [tool, ...args].join(' ')
    calls.push(line)
    for (const [start, complaint] of refusals)
      if (line.startsWith(start) && refusals.delete(start)) throw new Error(complaint)
    const [verb, ...rest] = args.filter((arg) => arg !== '--user')
    return new Response((await standIns[tool][verb](...rest)) ?? '')
  }
  const server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    routes: {
      '/tool': (request) => answer(request).catch(({ message }) => new Response(message, { status: 400 })),
    },
    fetch: () => new Response('', { status: 503 }),
  })
  writeFileSync(join(bin, 'ask.js'), ASK)
  for (const tool of tools) {
    const script = `#!/bin/sh\nexec '${process.execPath}' '${bin}/ask.js' ${server.url}tool ${tool} "$@"\n`
    writeFileSync(join(bin, tool), script, { mode: 0o755 })
  }

  const env = { PATH: bin, HOME: home, XDG_CONFIG_HOME: join(home, 'config') }
  const system = { platform, isRoot, env, user: { name: 'alice', home } }
  const place = isRoot ? join(home, 'services') : join(env.XDG_CONFIG_HOME, 'systemd/user')
  mkdirSync(place, { recursive: true })
  // Root's usual places are the real ones.
  const usual = { relay: server.url.origin, port: '0', ...(isRoot && { serviceFolder: place }) }
  const run =
    (command) =>
    (options = {}) =>
      Effect.runPromise(
        Effect.match(command(system, { ...usual, ...options }), {
          onFailure: (problem) => problem,
          onSuccess: ({ json }) => json,
        }),
      )
  return {
    home,
    env,
    place,
    state,
    calls,
    refusals,
    relay: usual.relay,
    /** Each gives the command's JSON, or its `Problem`. */
    install: run(installOn),
    uninstall: run(uninstallFrom),
    async [Symbol.asyncDispose]() {
      state.daemon?.kill('SIGKILL')
      await Promise.all([state.daemon?.exited, server.stop(true)])
    },
  }
}
