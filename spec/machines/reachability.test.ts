import { describe, expect, test } from 'bun:test'
import { writeVerdict } from '../../machines/account.ts'
import { machines } from '../../machines/catalogue.ts'
import { awaitedWork, deadlineEvent, firstStep, nextStep } from '../../runtime/host/step.ts'
import { leafPaths } from '../../runtime/host/stored-state.ts'
import { ceremonies, samples } from './samples.ts'

/** Every state and context that the sample events and the deadlines can lead to, with the ways out of each. */
function explore({ machine, inputs, events, gist = (state) => state.context, skips = () => false }) {
  const graph = new Map()
  const visit = (position) => {
    const key = JSON.stringify([position.state.value, gist(position.state)])
    if (!graph.has(key)) graph.set(key, { ...position, next: [] })
    return graph.get(key)
  }
  for (const input of inputs) visit(firstStep(machine, input, 0))
  for (const node of graph.values()) {
    const moves = [...events, ...node.deadlines.map((deadline) => deadlineEvent(machine, deadline))]
    for (const event of node.state.status === 'active' ? moves : []) {
      const next = node.state.can(event) && nextStep(machine, node, event, 0)
      if (next && !skips(next.state)) node.next.push(visit(next))
    }
  }
  return [...graph.values()]
}

const leavesOf = (node) =>
  Object.keys(node.states).length === 0 ? [node.path.join('.')] : Object.values(node.states).flatMap(leavesOf)

/** The states of the nodes from which no path leads to a goal. */
function stranded(nodes, isGoal) {
  const saved = new Set(nodes.filter(({ state }) => isGoal(state)))
  for (let size = -1; size !== saved.size; ) {
    size = saved.size
    for (const node of nodes) if (node.next.some((next) => saved.has(next))) saved.add(node)
  }
  return [
    ...new Set(nodes.filter((node) => !saved.has(node)).flatMap(({ state }) => leafPaths(state.value))),
  ].sort()
}

const graphs = Object.fromEntries(Object.entries(samples).map(([name, sample]) => [name, explore(sample)]))

test('every machine has samples', () => {
  expect(Object.keys(samples).sort()).toEqual(machines.map(({ id }) => id).sort())
})

describe.each(Object.keys(samples))('the %s machine', (name) => {
  test('can reach every one of its states', () => {
    const reached = new Set(graphs[name].flatMap(({ state }) => leafPaths(state.value)))
    expect([...reached].sort()).toEqual(leavesOf(samples[name].machine.root).sort())
  })

  test('can come to its end from anywhere', () => {
    const { isEnd = (state) => state.status === 'done' } = samples[name]
    expect(stranded(graphs[name], isEnd)).toEqual([])
  })
})

test.each(Object.keys(ceremonies))('the %s ceremony is always at work, or says what it needs', (name) => {
  const idle = graphs[name].filter(({ state }) => state.status === 'active' && awaitedWork(state).size === 0)
  const mute = idle.filter(({ state }) => ![...state.tags].some((tag) => tag.startsWith('needs:')))
  expect(mute.map(({ state }) => state.value)).toEqual([])
})

test('an account can always become writable again, unless it is being erased', () => {
  expect(stranded(graphs.account, (state) => 'authority' in writeVerdict(state))).toEqual([
    'deleted',
    'erasing',
  ])
})

test('an account can always take its repo and its signing back from a desktop that never returns', () => {
  const withoutDesktop = graphs.account.map((node) => ({ ...node }))
  const copies = new Map(graphs.account.map((node, index) => [node, withoutDesktop[index]]))
  for (const node of withoutDesktop) {
    node.next = node.next
      .filter(({ state }) => !state.matches({ hosted: { hosting: 'enrolled' } }))
      .map((next) => copies.get(next))
  }
  const selfSufficient = (state) => writeVerdict(state).authority === 'relay' && state.hasTag('relaySigns')
  expect(stranded(withoutDesktop, selfSufficient)).toEqual(['deleted', 'erasing'])
})

test('in every state of a hosted account, exactly one side has authority and can be signed for', () => {
  const hosted = graphs.account.map(({ state }) => state).filter((state) => state.matches('hosted'))
  expect(hosted.length).toBeGreaterThan(100)
  for (const state of hosted) {
    const desktopHasIt = state.hasTag('authority:desktop')
    expect(state.hasTag('authority:relay')).toBe(!desktopHasIt)
    if (desktopHasIt) expect(state.context.desktop).toBeString()
    if (state.matches({ hosted: { signing: 'desktop' } })) expect(desktopHasIt).toBe(true)
    if (writeVerdict(state).authority === 'relay') expect(state.hasTag('relaySigns')).toBe(true)
  }
})

test('a restored account with a desktop becomes writable only by its word, or by its removal', () => {
  const waiting = graphs.account.filter(({ state }) => state.hasTag('bars:restored'))
  expect(waiting.filter(({ state }) => 'authority' in writeVerdict(state))).toEqual([])
  const { machine, events } = samples.account
  const exits = waiting
    .filter(
      ({ state }) =>
        state.context.desktop !== null &&
        state.matches({ hosted: { standing: 'active', residence: 'here', moderation: 'clear' } }),
    )
    .flatMap((node) =>
      events.filter(
        (event) =>
          node.state.can(event) && nextStep(machine, node, event, 0).actions.includes('announceReturn'),
      ),
    )
  expect([...new Set(exits.map(({ type }) => type))].sort()).toEqual([
    'desktop.removed',
    'head.reported',
    'promotion.finished',
  ])
})

test('a device can always come online, unless it was revoked', () => {
  expect(stranded(graphs.device, (state) => state.matches('online'))).toEqual(['revoked', 'revoking'])
})

test('onboarding waits for the user only to choose, to confirm the phrase, or to try a step again', () => {
  const waiting = graphs.onboarding.filter(({ state }) => awaitedWork(state).size === 0)
  const kinds = new Set(waiting.map(({ state }) => leafPaths(state.value)[0].split('.').at(-1)))
  expect([...kinds].sort()).toEqual(['choosing', 'confirmingPhrase', 'paused', 'ready'])
})
