import { literalOf } from '../../runtime/net/address-guard.ts'
import { addressesOf } from '../../runtime/net/dns.ts'
import { randomId } from '../../runtime/random-id.ts'
import { type Finding, fail, ok, type Patient, warn } from './finding.ts'

export async function addressesFor(name: string, { settings, patience }: Patient): Promise<string[]> {
  const literal = literalOf(new URL(`https://${name}`))
  const silence = new Promise<string[]>((resolve) => setTimeout(resolve, patience, []).unref())
  return literal ? [literal] : [...new Set(await Promise.race([addressesOf(name, settings.peers), silence]))]
}

/** `addresses` are those of the relay's own name. */
export async function checkDns(patient: Patient, addresses: ReadonlyArray<string>): Promise<Finding> {
  const { url, handleDomains } = patient.settings
  const { hostname } = new URL(url)
  if (addresses.length === 0)
    return fail(
      `${hostname} has no address.`,
      `Add an A record for ${hostname}, with this machine's public address.`,
    )
  // A name that nobody has asked for before: only a wildcard answers it, and no cache does.
  const wildcards = await Promise.all(
    handleDomains.map(async (domain) => ({
      name: `*${domain}`,
      found: await addressesFor(`doctor-${randomId().slice(0, 8)}${domain}`, patient),
    })),
  )
  const missing = wildcards.filter(({ found }) => found.length === 0).map(({ name }) => name)
  if (missing.length > 0)
    return fail(
      `Nothing answers for ${missing.join(' or ')}, so apps show those handles as invalid.`,
      `Add a record for ${missing.join(' and for ')}, with the address ${addresses[0]}.`,
    )
  const stray = wildcards.find(({ found }) => !found.some((address) => addresses.includes(address)))
  return stray
    ? warn(
        `${stray.name} leads to ${stray.found.join(', ')}, but ${hostname} to ${addresses.join(', ')}.`,
        `Point ${stray.name} at ${addresses[0]}, unless both lead to this relay.`,
      )
    : ok(`${[hostname, ...wildcards.map(({ name }) => name)].join(' and ')} lead to ${addresses.join(', ')}.`)
}
