import { isValidHandle, isValidTld } from '@atproto/syntax'
import { invalid } from '../problem.ts'
import { tidy } from './text.ts'

/** A handle or a bare name, as people paste it: with `@` or `at://`, capitals, or invisible marks. */
export const tidyHandle = (input: string): string =>
  tidy(input)
    .toLowerCase()
    .replace(/^(at:\/\/|@)/, '')
    .replaceAll('。', '.')
    .replace(/[./]$/, '')

function faultIn(handle: string): string | undefined {
  const stray = handle.match(/[^a-z0-9.-]/u)?.[0]
  if (stray) return `it holds "${stray}", and only letters a to z, digits, hyphens and dots are allowed`
  if (/(^|\.)-|-(\.|$)/.test(handle)) return 'a part of it starts or ends with a hyphen'
  if (!isValidHandle(handle)) return 'it must be a domain name, such as name.example.com'
  return isValidTld(handle) ? undefined : 'its ending is not one that the network allows'
}

/** A whole handle in its one spelling. A bare name gets `domain`, if there is one. */
export function parseHandle(input: string, domain = ''): string {
  const name = tidyHandle(input)
  const handle = name.includes('.') ? name : name + domain
  const fault = faultIn(handle)
  if (fault) throw invalid(`The handle "${name.slice(0, 260)}" is malformed: ${fault}.`, 'InvalidHandle')
  return handle
}
