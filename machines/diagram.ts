import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate'

const idOf = (node: AnyStateNode): string => node.path.join('_')

const childrenOf = (node: AnyStateNode): AnyStateNode[] => Object.values(node.states)

/** Every state of a machine, parents before their children. */
export const statesOf = (node: AnyStateNode): AnyStateNode[] =>
  childrenOf(node).flatMap((child) => [child, ...statesOf(child)])

function labelOf({ eventType, guard }: AnyTransitionDefinition): string {
  const event = eventType.replace(/^xstate\.after\.(\w+)\..*/, 'after $1')
  return typeof guard === 'string' ? `${event} [${guard}]` : event
}

function arrowsOf(node: AnyStateNode): string[] {
  return [...node.transitions.values()].flat().flatMap((transition) => {
    const [target = node] = transition.target ?? []
    // What a parent takes for all of its children is drawn from each of those that it can move.
    const sources =
      target.parent === node
        ? childrenOf(node).filter((child) => child !== target && child.type !== 'final')
        : [node]
    return sources.map((source) => `${idOf(source)} --> ${idOf(target)}: ${labelOf(transition)}`)
  })
}

function bodyOf(node: AnyStateNode): string[] {
  const children = childrenOf(node)
  const declared = children.map((child) => {
    const heading = `state "${child.key}" as ${idOf(child)}`
    return childrenOf(child).length === 0
      ? [heading]
      : [`${heading} {`, ...bodyOf(child).map((line) => `  ${line}`), '}']
  })
  if (node.type === 'parallel') return declared.flat()
  const ends = children.filter(({ type }) => type === 'final').map((child) => `${idOf(child)} --> [*]`)
  return [...declared.flat(), ...node.initial.target.map((child) => `[*] --> ${idOf(child)}`), ...ends]
}

/** A machine as a Mermaid state diagram. */
export const toMermaid = ({ root }: AnyStateMachine): string =>
  ['stateDiagram-v2', ...bodyOf(root), ...[root, ...statesOf(root)].flatMap(arrowsOf)].join('\n  ')
