import { limits } from '../limits.ts'
import { invalid } from '../problem.ts'
import { tidy, unquoted } from './text.ts'

export function checkNewPassword(password: string): void {
  const { min, max } = limits.passwordLength
  if ([...password].length < min) {
    throw invalid(`The password is too weak: it needs ${min} characters or more.`, 'InvalidPassword')
  }
  if (password.length > max) throw invalid(`The password is longer than ${max} characters.`)
}

const EMAIL =
  /^[^\s\p{Cc}\p{Cs}@<>(),;:"\\[\]]{1,64}@([\p{L}\p{N}]([\p{L}\p{N}-]*[\p{L}\p{N}])?\.)+[\p{L}][\p{L}\p{N}-]+$/u

export const tidyEmail = (input: string): string =>
  unquoted(tidy(input).replace(/^[^<>]*<([^<>]+)>$/, '$1'))
    .toLowerCase()
    .replace(/^mailto:/, '')

export function parseEmail(input: string): string {
  const email = tidyEmail(input)
  if (email.length > 254 || !EMAIL.test(email)) {
    throw invalid(`The email "${email.slice(0, 254)}" is not an address such as name@example.com.`)
  }
  return email
}
