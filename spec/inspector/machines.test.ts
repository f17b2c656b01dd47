import { expect, test } from 'bun:test'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { createMachine, StateMachine } from 'xstate'
import { machines } from '../../machines/catalogue.ts'
import { toDefinition } from '../../machines/definition.ts'
import { statesOf, toMermaid } from '../../machines/diagram.ts'
import { recoveryMachine } from '../../machines/recovery.ts'
import { holdfast, projectRoot } from '../support/processes.ts'

const shapeOf = ({ root }) =>
  [root, ...statesOf(root)].map((node) => ({
    state: [node.id, node.type, node.description, node.tags, node.config.initial],
    does: [node.entry.length, node.exit.length, node.invoke.map(({ src }) => src)],
    transitions: [...node.transitions.values(), node.always ?? []].flat().map((transition) => ({
      event: transition.eventType,
      targets: transition.target?.map(({ id }) => id),
      details: [Boolean(transition.guard), transition.actions.length, transition.reenter],
    })),
  }))

test('the list holds every machine', async () => {
  const folder = join(projectRoot, 'machines')
  const modules = await Promise.all(readdirSync(folder).map((file) => import(join(folder, file))))
  const found = modules.flatMap(Object.values).filter((value) => value instanceof StateMachine)
  expect(machines.map(({ id }) => id).sort()).toEqual(found.map(({ id }) => id).sort())
})

test('from its JSON, createMachine builds each machine with the same states and transitions', () => {
  for (const machine of machines) {
    const json = JSON.stringify(toDefinition(machine))
    expect(shapeOf(createMachine(JSON.parse(json)))).toEqual(shapeOf(machine))
    expect(json).not.toContain('"guard":""')
  }
})

test('the command lists the machines, prints one in either format, and names them after a miss', async () => {
  const [list, mermaid, json, miss] = await Promise.all(
    [['--json'], ['Recovery'], ['recovery', '--format', 'json'], ['oven']].map((args) =>
      holdfast(['machines', ...args]),
    ),
  )
  expect(list.json.machines.map(({ name }) => name)).toEqual(machines.map(({ id }) => id))
  expect(mermaid.stdout).toBe(`${toMermaid(recoveryMachine)}\n`)
  expect(json.json).toEqual(toDefinition(recoveryMachine))
  expect([miss.code, miss.stderr]).toEqual([2, expect.stringContaining('repoHost')])
})
