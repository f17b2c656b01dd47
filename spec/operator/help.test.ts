import { expect, test } from 'bun:test'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Option } from 'effect'
import { CommandSpec } from 'effect/cli'
import { desktopCommand } from '../../desktop/commands.ts'
import { adminCommand } from '../../relay/admin/commands.ts'
import { devCommand, doctorCommand, relayCommand } from '../../relay/commands.ts'
import { machinesCommand } from '../../runtime/terminal/machines-command.ts'
import { walletCommand } from '../../wallet/cli/commands.ts'
import { finished, holdfast, scratch, spawn } from '../support/processes.ts'

const programs = [
  devCommand(undefined),
  relayCommand,
  doctorCommand,
  adminCommand,
  desktopCommand,
  walletCommand,
  machinesCommand,
]

function specsOf(program, path = [program.name]) {
  const spec = Option.getOrThrow(CommandSpec.resolve(program, path))
  return [spec, ...spec.subcommands.flatMap(({ name }) => specsOf(program, [...path, name]))]
}

test('every command has an example of its own, with options that it takes', () => {
  const specs = programs.flatMap((program) => specsOf(program))
  const nameOf = ({ path }) => `holdfast ${path.join(' ')} `
  expect(specs.filter(({ examples }) => examples.length === 0).map(nameOf)).toEqual([])
  for (const spec of specs) {
    for (const { command } of spec.examples) {
      expect(`${command} `).toStartWith(nameOf(spec))
      const { flags } = specs.findLast((it) => `${command} `.startsWith(nameOf(it)))
      expect(
        flags.map(({ name }) => `--${name}`),
        command,
      ).toContainValues(command.match(/--[\w-]+/g) ?? [])
    }
  }
})

test.concurrent('the first page of help has examples, and no program that is left out above', async () => {
  const { stdout } = await holdfast(['--help'])
  expect(stdout).toMatch(/EXAMPLES\s+holdfast dev/)
  const listed = /SUBCOMMANDS\n(.*?)EXAMPLES/s.exec(stdout)[1].match(/^ {2}\w+/gm)
  expect(listed.map((name) => name.trim())).toEqual(programs.map(({ name }) => name))
})

test.concurrent.skipIf(!Bun.which('bash'))(
  'bash completes commands, options, choices and paths',
  async () => {
    const script = join(scratch(), 'holdfast.bash')
    writeFileSync(script, (await holdfast(['--completions', 'bash'])).stdout)
    const lines = [
      'doc',
      'relay in',
      'relay snapshot v',
      'doctor --mail-t',
      'wallet signer d',
      `relay --data ${script.slice(0, -2)}`,
    ]
    const complete = `source "$0"; completer=$(complete -p holdfast | sed 's/.*-F \\([^ ]*\\).*/\\1/')
    for line; do
      COMP_LINE="holdfast $line"; COMP_POINT=\${#COMP_LINE}; COMP_WORDS=($COMP_LINE); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))
      COMPREPLY=(); $completer holdfast "\${COMP_WORDS[-1]}" "\${COMP_WORDS[-2]}"; echo "\${COMPREPLY[*]}"
    done`
    const { stdout, stderr } = await finished(spawn(['bash', '--norc', '-c', complete, script, ...lines]))
    expect(stdout.trim().split('\n'), stderr).toEqual([
      'doctor',
      'init',
      'verify',
      '--mail-to',
      'desktop',
      script,
    ])
  },
)
