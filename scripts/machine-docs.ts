import type { AnyStateMachine, AnyStateNode } from 'xstate'
import { machines } from '../machines/catalogue.ts'
import { statesOf, toMermaid } from '../machines/diagram.ts'
import { DAY, HOUR, MINUTE, SECOND } from '../machines/durations.ts'

const units = [
  [DAY, 'd'],
  [HOUR, 'h'],
  [MINUTE, 'min'],
  [SECOND, 's'],
] as const

function duration(ms: unknown): string {
  if (typeof ms !== 'number') return 'by setting'
  const [size, unit] = units.find(([candidate]) => ms % candidate === 0) ?? [1, 'ms']
  return `${ms / size} ${unit}`
}

function row(node: AnyStateNode): string {
  const work = [node, ...statesOf(node).filter(({ description }) => !description)].flatMap(
    ({ invoke }) => invoke,
  )
  const waits = [
    ...work.map(({ src }) => `\`${src}\``),
    ...node.after.map(
      ({ delay }) => `${delay}, ${duration(node.machine.implementations.delays[String(delay)])}`,
    ),
  ]
  return `| \`${node.path.join('.')}\` | ${node.description} | ${waits.join('; ')} |`
}

const section = (machine: AnyStateMachine): string => `## ${machine.id}

${machine.root.description}

\`\`\`mermaid
${toMermaid(machine)}
\`\`\`

| State | Meaning | Work or deadline |
| --- | --- | --- |
${statesOf(machine.root)
  .filter(({ description }) => description)
  .map(row)
  .join('\n')}
`

export const machinesPage = `# Machines

\`npm run docs\` writes this page from \`machines/\`, and CI checks that it is current. States are conditions and
events are facts. [Architecture](architecture.md#the-host) says how they are run and stored.

${machines.map(section).join('\n')}`
