import { claimedHandle } from './did-document.ts'
import type { PlcData } from './plc-operation.ts'

const same = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b)

/** Whoever changes a DID chooses its words, and must not be able to add a line of their own to an alert. */
const oneLine = (text: string): string => text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, '\uFFFD')

function changedEntries(
  before: Readonly<Record<string, string>>,
  after: Readonly<Record<string, string>>,
  nameOf: (id: string) => string,
): string[] {
  const [was, is] = [new Map(Object.entries(before)), new Map(Object.entries(after))]
  return [...new Set([...was.keys(), ...is.keys()])].flatMap((id) => {
    if (was.get(id) === is.get(id)) return []
    if (!is.has(id)) return [`${nameOf(id)}, ${was.get(id)}, is removed.`]
    return [`${nameOf(id)} is ${was.has(id) ? `changed from ${was.get(id)} to` : 'set to'} ${is.get(id)}.`]
  })
}

function changedKeys(before: ReadonlyArray<string>, after: ReadonlyArray<string>, root: string): string[] {
  const nameOf = (key: string): string => (key === root ? 'Your root key' : `The key ${key}`)
  const among = (keys: ReadonlyArray<string>, others: ReadonlyArray<string>): string[] =>
    keys.filter((key) => others.includes(key))
  return [
    ...before
      .filter((key) => !after.includes(key))
      .map((key) => `${nameOf(key)} can no longer change the identity.`),
    ...after.flatMap((key, place) =>
      before.includes(key)
        ? []
        : `${nameOf(key)} can change the identity, ${place === 0 ? 'above every other' : `in place ${place + 1}`}.`,
    ),
    ...(same(among(before, after), among(after, before))
      ? []
      : [`The keys change places. ${nameOf(after[0] ?? '')} is on top.`]),
  ]
}

/** A service is its type and its address, and the usual type needs no mention. */
const servicesOf = ({ services }: PlcData): Record<string, string> =>
  Object.fromEntries(
    Object.entries(services).map(([id, { type, endpoint }]) => [
      id,
      id === 'atproto_pds' && type === 'AtprotoPersonalDataServer' ? endpoint : `${endpoint} (${type})`,
    ]),
  )

const aliasesOf = ({ alsoKnownAs }: PlcData): string[] => {
  const handleAt = alsoKnownAs.findIndex((name) => name.startsWith('at://'))
  return alsoKnownAs.filter((_, index) => index !== handleAt)
}

/** Everything that differs but the handle, in plain words, a sentence each. */
export function weightyChanges(before: PlcData, after: PlcData | null, root: string): string[] {
  if (!after) return ['The identity is ended, for good.']
  const [had, has] = [aliasesOf(before), aliasesOf(after)]
  return [
    ...changedKeys(before.rotationKeys, after.rotationKeys, root),
    ...changedEntries(servicesOf(before), servicesOf(after), (id) =>
      id === 'atproto_pds' ? 'The host' : `The service ${id}`,
    ),
    ...changedEntries(before.verificationMethods, after.verificationMethods, (id) =>
      id === 'atproto' ? 'The key that signs posts' : `The key for ${id}`,
    ),
    ...(same(had, has)
      ? []
      : [`The other names are changed from [${had.join(', ')}] to [${has.join(', ')}].`]),
  ]
}

/** Everything that differs. There is nothing `before` a genesis. */
export function describeChanges(before: PlcData | null, after: PlcData | null, root: string): string[] {
  if (!before) return [`The identity is created, as ${after && claimedHandle(after)}.`]
  const [was, is] = [claimedHandle(before), claimedHandle(after ?? before)]
  const renamed = was === is ? [] : [`The handle is changed from ${was ?? 'none'} to ${is ?? 'none'}.`]
  return [...weightyChanges(before, after, root), ...renamed].map(oneLine)
}
