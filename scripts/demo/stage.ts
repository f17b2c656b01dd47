// Runs real `holdfast` processes in a folder that is thrown away, and prints each transition of their machines.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

export const PASSWORD = 'a password for the demo'

type Result = Readonly<Record<string, string>>

export interface Server {
  readonly result: Result
  stop(signal?: NodeJS.Signals): Promise<unknown>
}

const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('HOLDFAST_'))),
  HOLDFAST_TRANSITIONS: '1',
  HOLDFAST_PASSWORD: PASSWORD,
  HOLDFAST_PASSPHRASE: 'a passphrase for the demo',
}

async function* linesOf(stream: ReadableStream<Uint8Array>): AsyncGenerator<string> {
  let rest = ''
  for await (const chunk of stream) {
    const lines = (rest + Buffer.from(chunk).toString()).split('\n')
    rest = lines.pop() ?? ''
    yield* lines
  }
}

export class Stage implements AsyncDisposable {
  readonly #root = mkdtempSync(join(tmpdir(), 'holdfast-demo-'))
  readonly #children = new Set<Bun.Subprocess>()
  readonly #states = new Map<string, ReadonlyArray<string>>()

  path(name: string): string {
    return join(this.#root, name)
  }

  scene(title: string): void {
    console.log(`\n${title}`)
  }

  say(text: string): void {
    console.log(`  ${'app'.padEnd(8)} ${text}`)
  }

  /** Only the states that were entered, so that a machine with several regions stays one short line. */
  #show(program: string, line: string): void {
    const { machine, id, event, states } = JSON.parse(line) as Result & { states: string[] }
    const before = this.#states.get(`${program} ${machine} ${id}`)
    this.#states.set(`${program} ${machine} ${id}`, states)
    const entered = states.filter((state) => !before?.includes(state))
    const names = entered.map((state) => state.split('.').slice(-2).join('.')).join(', ')
    if (names) console.log(`  ${program.padEnd(8)} ${machine?.padEnd(13)} ${event?.padEnd(20)} → ${names}`)
  }

  /** Gives a command's line of JSON. A server is left running. */
  async start(program: string, args: ReadonlyArray<string>): Promise<Server> {
    const command = [process.execPath, join(import.meta.dir, '../../holdfast.ts'), ...args, '--json']
    const child = Bun.spawn(command, { env, stdin: 'ignore', stdout: 'pipe', stderr: 'pipe' })
    this.#children.add(child)
    const said: string[] = []
    const heard = (async () => {
      for await (const line of linesOf(child.stderr)) {
        if (line.startsWith('{"machine"')) this.#show(program, line)
        else said.push(line)
      }
    })()
    const result = JSON.parse((await linesOf(child.stdout).next()).value ?? '{"error":true}')
    if (!result.pid) await heard
    if (result.error || result.waiting) throw new Error(`holdfast ${args.join(' ')}:\n${said.join('\n')}`)
    return {
      result,
      stop(signal = 'SIGTERM') {
        child.kill(signal)
        return Promise.all([child.exited, heard])
      },
    }
  }

  async wallet(home: string, ...args: ReadonlyArray<string>): Promise<Result> {
    return (await this.start('wallet', ['wallet', ...args, '--home', this.path(home), '--yes'])).result
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const child of this.#children) child.kill('SIGKILL')
    await Promise.all([...this.#children].map(({ exited }) => exited))
    rmSync(this.#root, { recursive: true, force: true })
  }
}
