import { invalid } from '../problem.ts'
import type { RelaySettings } from '../relay-settings.ts'
import { reservedNames } from './reserved-names.ts'

const NAME_LENGTH = { min: 3, max: 18 }

/** The relay's own domain that a handle is under, if any. */
export const ownDomainOf = (
  handle: string,
  { handleDomains }: RelaySettings['Service'],
): string | undefined =>
  handleDomains.filter((domain) => handle.endsWith(domain)).sort((a, b) => b.length - a.length)[0]

/** Throws a `Problem` unless a well-formed handle is one that this relay gives out. */
export function checkOwnHandle(handle: string, settings: RelaySettings['Service'], byOperator = false): void {
  const domain = ownDomainOf(handle, settings)
  if (!domain) {
    throw invalid(
      `A new account's handle must end in ${settings.handleDomains.join(' or ')}.`,
      'UnsupportedDomain',
    )
  }
  const name = handle.slice(0, -domain.length)
  const { min, max } = NAME_LENGTH
  if (name.includes('.') || name.length < min || name.length > max) {
    const rule = `before ${domain} it needs ${min} to ${max} characters, and no dot`
    throw invalid(`The handle ${handle} is malformed: ${rule}.`, 'InvalidHandle')
  }
  if ((reservedNames.has(name) && !byOperator) || handle === new URL(settings.url).hostname) {
    throw invalid(`Reserved handle: ${handle} is reserved.`, 'HandleNotAvailable')
  }
}
