import { Context } from 'effect'
import type { Curve } from './keys/did-key.ts'

/** All that differs between one relay and another, `dev` included. */
export class RelaySettings extends Context.Service<
  RelaySettings,
  {
    /** The public origin, which goes into DIDs. */
    readonly url: string
    readonly directory: string
    /** Each starts with a dot. */
    readonly handleDomains: readonly [string, ...string[]]
    readonly crawlers: ReadonlyArray<string>
    /** For the keys that the relay makes from now on. */
    readonly keyCurve: Curve
  }
>()('holdfast/RelaySettings') {}

export const serviceDidOf = (url: string): string => `did:web:${encodeURIComponent(new URL(url).host)}`
