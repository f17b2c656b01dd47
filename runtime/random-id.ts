import { randomBytes } from '@noble/hashes/utils.js'
import { base32nopad } from '@scure/base'

/** 120 random bits, in lower-case letters and digits. */
export const randomId = (): string => base32nopad.encode(randomBytes(15)).toLowerCase()
