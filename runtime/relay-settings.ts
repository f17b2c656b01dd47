import { Context, type Redacted } from 'effect'
import type { Curve } from './keys/did-key.ts'
import type { Bucket } from './objects/object-store.ts'

/** A service that requests are passed on to. */
export interface Upstream {
  readonly url: string
  readonly did: string
}

export type MailSettings =
  | { readonly kind: 'none' }
  | { readonly kind: 'outbox'; readonly from: string }
  | { readonly kind: 'smtp'; readonly from: string; readonly url: Redacted.Redacted }

/** Where addresses that users and DID documents supply may lead. */
export interface PeerPolicy {
  readonly public: boolean
  readonly loopback: boolean
  /** In place of the system's. A relay that may not reach public hosts asks no other. */
  readonly dnsServers: ReadonlyArray<string>
}

export interface SnapshotSettings {
  /** A bucket, or the path of a folder. */
  readonly place: Bucket | string
  readonly interval: number
  readonly retention: number
}

export interface ClusterSettings {
  /** PostgreSQL's address, with its password. */
  readonly database: Redacted.Redacted
  /** Where the other nodes reach this one. */
  readonly node: { readonly host: string; readonly port: number }
}

export interface TraceSettings {
  /** Where batches of spans are posted. */
  readonly url: string
  /** The share of requests that are traced. */
  readonly ratio: number
  readonly headers: Redacted.Redacted<Readonly<Record<string, string>>>
}

export interface TelemetrySettings {
  readonly logFormat: 'logfmt' | 'json'
  readonly logRequests: boolean
  /** On loopback. */
  readonly metricsPort: number | null
  readonly traces: TraceSettings | null
}

export interface Settings {
  /** The public origin, which goes into DIDs. */
  readonly url: string
  readonly directory: string
  /** Each starts with a dot. */
  readonly handleDomains: readonly [string, ...string[]]
  readonly crawlers: ReadonlyArray<string>
  /** For the keys that the relay makes from now on. */
  readonly keyCurve: Curve
  readonly appView: Upstream | null
  /** Where an image of a post that the AppView has not seen yet is served, with `%s` for its preset, DID and CID. */
  readonly imageUrlPattern: string | null
  /** May take accounts down and read their details, with a service token. */
  readonly modService: Upstream | null
  readonly reportService: Upstream | null
  readonly peers: PeerPolicy
  /** Where Iroh listens for desktops, once one asks. Port 0 is any that is free. */
  readonly iroh: { readonly reach: 'loopback' | 'anywhere'; readonly port: number } | null
  readonly mail: MailSettings
  /** Without one, the password is derived from the master key. */
  readonly adminPassword: Redacted.Redacted | null
  readonly inviteRequired: boolean
  /** How often an account earns an invite code of its own. */
  readonly inviteInterval: number | null
  /** How long the owner has to stop a release of share 2. It is seven times that after a change of credentials. */
  readonly escrowHold: number
  readonly rateLimits: boolean
  readonly rateLimitBypass: Redacted.Redacted | null
  /** The networks, in CIDR form, whose `X-Forwarded-For` is believed. */
  readonly trustedProxies: ReadonlyArray<string>
  /** Each tier's storage cap in bytes. An account with no tier, or an unknown one, has `default`. */
  readonly tiers: { readonly default: number } & Readonly<Record<string, number>>
  /** Without one, blobs are in the data folder. */
  readonly blobStore: Bucket | null
  readonly snapshots: SnapshotSettings | null
  /** Without it, the relay is one process on SQLite. */
  readonly cluster: ClusterSettings | null
  readonly telemetry: TelemetrySettings
  /** The web wallet that the front page links to. */
  readonly walletUrl: string | null
  readonly contactEmail: string | null
  readonly privacyPolicy: string | null
  readonly termsOfService: string | null
}

/** All that differs between one relay and another, `dev` included. */
export class RelaySettings extends Context.Service<RelaySettings, Settings>()('holdfast/RelaySettings') {}

export const serviceDidOf = (url: string): string => `did:web:${encodeURIComponent(new URL(url).host)}`
