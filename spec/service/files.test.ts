import { expect, test } from 'bun:test'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { plistText } from '../../desktop/service/launchd.ts'
import { unitText } from '../../desktop/service/systemd.ts'
import { finished, scratch, spawn } from '../support/processes.ts'
import { commandOfUnit, parsePlist, parseUnit, python } from './formats.ts'

const awkward = [
  'a  b',
  '100%',
  '%h',
  '$HOME',
  `$\{HOME}`,
  '$$',
  'R&D',
  '&amp;',
  '<a>]]>',
  ';',
  '"',
  "'",
  '\\',
  '\\n',
  'é#',
]

test("a user's unit starts with that user's manager, root's with the system, and both restart for ever", () => {
  const both = { 'Service.Restart': 'on-failure', 'Unit.StartLimitIntervalSec': '0' }
  const own = parseUnit(unitText(['/bin/true'], undefined))
  expect(own).toMatchObject({ ...both, 'Install.WantedBy': 'default.target' })
  expect(own['Service.User']).toBeUndefined()
  expect(parseUnit(unitText(['/bin/true'], 'alice'))).toMatchObject({
    ...both,
    'Service.User': 'alice',
    'Install.WantedBy': 'multi-user.target',
  })
})

test.each(['a 100% b&c', "o'brien", '$HOME', 'a"b\\c'])(
  'a unit runs a program named %s with any arguments',
  async (name) => {
    const program = join(scratch(), name)
    writeFileSync(program, `#!/bin/sh\nprintf '%s\\n' "$@"\n`, { mode: 0o755 })
    const command = commandOfUnit(unitText([program, ...awkward], undefined))
    expect(command[0]).not.toMatch(/["'\\]/)
    expect((await finished(spawn(command))).stdout).toBe(`${awkward.join('\n')}\n`)
  },
)

test.skipIf(!python)('a plist gives any arguments back, and runs them as the user from boot', () => {
  const log = '/Users/R&D/desktop.log'
  expect(parsePlist(plistText(awkward, { label: 'holdfast.desktop', user: 'alice', log }))).toEqual({
    Label: 'holdfast.desktop',
    UserName: 'alice',
    ProgramArguments: awkward,
    RunAtLoad: true,
    KeepAlive: { SuccessfulExit: false },
    Umask: 0o077,
    StandardOutPath: log,
    StandardErrorPath: log,
  })
})
