import { resolve } from 'node:path'
import { isValidDid } from '@atproto/syntax'
import { Redacted } from 'effect'
import { parseAddress, parsePageAddress } from '../../runtime/input/address.ts'
import { parsePort } from '../../runtime/input/port.ts'
import { tidy } from '../../runtime/input/text.ts'
import { limits } from '../../runtime/limits.ts'
import { invalid } from '../../runtime/problem.ts'
import type { MailSettings, Settings, Upstream } from '../../runtime/relay-settings.ts'
import { clusterFrom } from './cluster.ts'
import { productionSettings } from './defaults.ts'
import { optionName, type SettingOptions } from './options.ts'
import { storageFrom } from './storage.ts'
import { telemetryFrom } from './telemetry.ts'
import {
  type Environment,
  parseCurve,
  parseDays,
  parseDnsServer,
  parseHandleDomain,
  parseLink,
  parseList,
  parseMailbox,
  parseNetwork,
  parseSwitch,
  parseTiers,
} from './values.ts'

export function parseHandleDomains(text: string): Settings['handleDomains'] {
  const [first, ...rest] = parseList(text).map(parseHandleDomain)
  if (!first) throw invalid('The --handle-domain must name a domain.')
  return [first, ...rest]
}

/** An address and a DID belong together, so one without the other is half a setting. */
function upstreamOf(
  options: SettingOptions,
  name: 'appView' | 'modService' | 'reportService',
  usual: Upstream | null,
): Upstream | null {
  const [address, did] = [options[name], options[`${name}Did`]]
  if (address === undefined && did === undefined) return usual
  if (address !== undefined && parseList(address).length === 0) return null
  const both = `${optionName(name)} and ${optionName(`${name}Did`)}`
  if (address === undefined || did === undefined) throw invalid(`The ${both} must be set together.`)
  if (!isValidDid(tidy(did))) throw invalid(`The ${optionName(`${name}Did`)}, "${did}", is not a DID.`)
  return { url: parseAddress(address, optionName(name)), did: tidy(did) }
}

function mailOf(
  { mailFrom }: SettingOptions,
  { HOLDFAST_SMTP_URL: smtp }: Environment,
  usual: MailSettings,
): MailSettings {
  if (mailFrom) parseMailbox(mailFrom, optionName('mailFrom'))
  if (!smtp) {
    if (mailFrom && usual.kind === 'none')
      throw invalid('The --mail-from is set, but HOLDFAST_SMTP_URL is not.')
    return mailFrom ? { kind: 'outbox', from: mailFrom } : usual
  }
  const url = URL.parse(smtp.trim())
  // The message does not quote the value, which holds a password.
  if (!url?.hostname || !/^smtps?:$/.test(url.protocol))
    throw invalid('HOLDFAST_SMTP_URL must look like smtps://user:password@host:465.')
  // Otherwise a part of the password would be taken for the host, and be dialled and logged.
  if (url.pathname.length > 1 || url.search || url.hash || /%(?![\da-f]{2})/i.test(url.href)) {
    throw invalid(
      'HOLDFAST_SMTP_URL takes nothing after its port. In a password, write / ? # % as %2F %3F %23 %25.',
    )
  }
  if (!mailFrom) throw invalid('HOLDFAST_SMTP_URL is set, but --mail-from is not.')
  return { kind: 'smtp', from: mailFrom, url: Redacted.make(url.href) }
}

function secretOf(environment: Environment, variable: string): Redacted.Redacted | null {
  const { min } = limits.passwordLength
  const value = environment[variable]
  if (value && value.length < min) throw invalid(`${variable} needs ${min} characters or more.`)
  return value ? Redacted.make(value) : null
}

/** `usual`, changed by what the operator has set. Throws a `Problem` that names the setting at fault. */
export function settingsFrom(options: SettingOptions, environment: Environment, usual: Settings): Settings {
  function set<A>(name: keyof SettingOptions, parse: (text: string, option: string) => A, otherwise: A): A {
    const text = options[name]
    return text === undefined ? otherwise : parse(text, optionName(name))
  }
  const listOf =
    (parse: (item: string, option: string) => string) =>
    (text: string, option: string): ReadonlyArray<string> =>
      parseList(text).map((item) => parse(item, option))
  const modService = upstreamOf(options, 'modService', usual.modService)
  const storage = storageFrom(options, environment)
  return {
    url: usual.url,
    ...storage,
    cluster: clusterFrom(options, environment, storage.blobStore),
    telemetry: telemetryFrom(options, environment),
    directory: set('plc', parseAddress, usual.directory),
    handleDomains: set('handleDomain', parseHandleDomains, usual.handleDomains),
    crawlers: set('crawlers', listOf(parseAddress), usual.crawlers),
    keyCurve: set('keyCurve', parseCurve, usual.keyCurve),
    appView: upstreamOf(options, 'appView', usual.appView),
    imageUrlPattern: set('imageUrlPattern', parseLink, usual.imageUrlPattern),
    modService,
    reportService: upstreamOf(options, 'reportService', modService ?? usual.reportService),
    peers: {
      public: usual.peers.public,
      loopback: set('loopbackPeers', parseSwitch, usual.peers.loopback),
      dnsServers: set('dns', listOf(parseDnsServer), usual.peers.dnsServers),
    },
    iroh: set(
      'irohPort',
      (text, option) =>
        usual.iroh &&
        (parseList(text).length === 0 ? null : { ...usual.iroh, port: parsePort(text, undefined, option) }),
      usual.iroh,
    ),
    mail: mailOf(options, environment, usual.mail),
    adminPassword: secretOf(environment, 'HOLDFAST_ADMIN_PASSWORD'),
    inviteRequired: set('invites', parseSwitch, usual.inviteRequired),
    inviteInterval: set('inviteInterval', parseDays, usual.inviteInterval),
    escrowHold: set('escrowHold', parseDays, usual.escrowHold),
    rateLimits: set('rateLimits', parseSwitch, usual.rateLimits),
    rateLimitBypass: secretOf(environment, 'HOLDFAST_RATE_LIMIT_BYPASS'),
    trustedProxies: set('trustedProxies', listOf(parseNetwork), usual.trustedProxies),
    tiers: { ...usual.tiers, ...set('tiers', parseTiers, {}) },
    walletUrl: set('walletUrl', parsePageAddress, usual.walletUrl),
    contactEmail: set('contactEmail', parseMailbox, usual.contactEmail),
    privacyPolicy: set('privacyPolicy', parseLink, usual.privacyPolicy),
    termsOfService: set('termsOfService', parseLink, usual.termsOfService),
  }
}

export interface Production {
  readonly settings: Settings
  readonly folder: string
  readonly host: string
  readonly port: number
}

/** A relay for the public network. Throws a `Problem` that names what is missing or at fault. */
export function productionFrom(options: SettingOptions, environment: Environment): Production {
  const { data, url, handleDomain } = options
  if (!data || !url || !handleDomain) {
    const missing = (['data', 'url', 'handleDomain'] as const)
      .filter((name) => !options[name])
      .map(optionName)
    throw invalid(
      `A relay cannot start without ${missing.join(' and ')}. Set one up with "holdfast relay init", or try one out with "holdfast dev".`,
    )
  }
  const usual = productionSettings(parseAddress(url, '--url'), parseHandleDomains(handleDomain))
  if (/^https:\/\/(localhost|127\.0\.0\.1|\[::1\])(:|$)/.test(usual.url))
    throw invalid(
      `OAuth takes no https on ${new URL(usual.url).hostname}. For --url, use http or a name such as pds.localhost.`,
    )
  return {
    settings: settingsFrom(options, environment, usual),
    folder: resolve(data),
    host: options.host ?? '127.0.0.1',
    port: parsePort(options.port ?? '2583'),
  }
}
