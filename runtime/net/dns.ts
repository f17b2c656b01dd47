import { lookup, Resolver } from 'node:dns/promises'
import type { PeerPolicy } from '../relay-settings.ts'
import { isLocalName } from './address-guard.ts'

const TIMEOUT = 3000

function resolverFor({ dnsServers, public: mayGoOut }: PeerPolicy): Resolver | undefined {
  if (dnsServers.length === 0 && !mayGoOut) return undefined
  const resolver = new Resolver({ timeout: TIMEOUT, tries: 2 })
  if (dnsServers.length > 0) resolver.setServers([...dnsServers])
  return resolver
}

/** A name's addresses; none if it has none or nobody may be asked. */
export async function addressesOf(hostname: string, policy: PeerPolicy): Promise<string[]> {
  if (isLocalName(hostname)) return ['127.0.0.1']
  if (policy.public && policy.dnsServers.length === 0) {
    return (await lookup(hostname, { all: true }).catch(() => [])).map(({ address }) => address)
  }
  const resolver = resolverFor(policy)
  const answers = await Promise.allSettled(
    resolver ? [resolver.resolve4(hostname), resolver.resolve6(hostname)] : [],
  )
  return answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []))
}

export async function textRecordsOf(name: string, policy: PeerPolicy): Promise<string[]> {
  const records = await resolverFor(policy)
    ?.resolveTxt(name)
    .catch(() => [])
  return (records ?? []).map((chunks) => chunks.join(''))
}
