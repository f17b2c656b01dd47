import { expect, test } from 'bun:test'
import { Redacted } from 'effect'
import { DAY } from '../../machines/durations.ts'
import { productionSettings } from '../../relay/settings/defaults.ts'
import { settingsFrom } from '../../relay/settings/from-options.ts'

// Settings as data: nothing here starts a relay.
const usual = productionSettings('https://pds.example.com', ['.example.com'])
const mailFrom = 'relay@example.com'

test('a relay with nothing set uses the public services, and is closed and limited', () => {
  expect(settingsFrom({}, {}, usual)).toEqual(usual)
  expect(usual).toMatchObject({
    directory: 'https://plc.directory',
    crawlers: ['https://bsky.network'],
    appView: { url: 'https://api.bsky.app', did: 'did:web:api.bsky.app' },
    reportService: { url: 'https://mod.bsky.app', did: 'did:plc:ar7c4by46qjdydhdevvrndac' },
    modService: null,
    peers: { public: true, loopback: false },
    inviteRequired: true,
    rateLimits: true,
    trustedProxies: ['127.0.0.0/8', '::1/128'],
    tiers: { default: 5_000_000_000 },
  })
})

test('settings are taken as an operator types them', () => {
  const options = {
    handleDomain: '*.Example.com, .example.org.',
    crawlers: 'one.example.com https://two.example.com/',
    appView: 'None',
    modService: 'mod.example.com',
    modServiceDid: ' did:web:mod.example.com ',
    invites: 'OFF',
    inviteInterval: '0.5',
    trustedProxies: '10.0.0.1, fd00::/8',
    tiers: 'Large = 1.5 TB, small=2MiB',
    dns: '127.0.0.1,[::1]:5353',
    mailFrom: `Holdfast <${mailFrom}>`,
  }
  const settings = settingsFrom(
    options,
    { HOLDFAST_SMTP_URL: 'smtps://me@example.com:a%2Fb@mail.example.com/\r' },
    usual,
  )
  const moderation = { url: 'https://mod.example.com', did: 'did:web:mod.example.com' }
  expect(settings).toMatchObject({
    handleDomains: ['.example.com', '.example.org'],
    crawlers: ['https://one.example.com', 'https://two.example.com'],
    appView: null,
    modService: moderation,
    reportService: moderation,
    inviteRequired: false,
    inviteInterval: DAY / 2,
    trustedProxies: ['10.0.0.1/32', 'fd00::/8'],
    tiers: { default: 5e9, large: 1.5e12, small: 2 ** 21 },
    peers: { dnsServers: ['127.0.0.1', '[::1]:5353'] },
  })
  expect(new URL(Redacted.value(settings.mail.url)).hostname).toBe('mail.example.com')
})

function refusalOf(options, environment = {}): string {
  try {
    settingsFrom(options, environment, usual)
  } catch (problem) {
    return problem.message
  }
  throw new Error('It was taken')
}

test.each([
  ['--appview-did', { appView: 'view.example.com' }],
  ['--report-service ', { reportServiceDid: 'did:web:example.com' }],
  ['--mod-service-did', { modService: 'mod.example.com', modServiceDid: 'mod.example.com' }],
  ['HOLDFAST_SMTP_URL', { mailFrom }],
  ['--mail-from', { mailFrom: 'relay' }],
  ['--contact-email', { contactEmail: 'me' }],
  ['--plc', { plc: 'http://plc.example.com' }],
  ['--crawlers', { crawlers: 'example.com/path' }],
  ['--handle-domain', { handleDomain: 'https://example.com' }],
  ['--handle-domain', { handleDomain: 'home.local' }],
  ['--invites', { invites: 'maybe' }],
  ['--invite-interval', { inviteInterval: 'weekly' }],
  ['--trusted-proxies', { trustedProxies: '10.0.0.0/33' }],
  ['--tiers', { tiers: 'large=1,5GB' }],
  ['--dns', { dns: 'dns.example.com' }],
  ['--key-curve', { keyCurve: 'ed25519' }],
])('a half or wrong setting is refused by name: %s %j', (name, options) => {
  expect(refusalOf(options)).toContain(name)
})

test('a secret that is half set or wrong is refused by name, and never quoted', () => {
  expect(refusalOf({}, { HOLDFAST_SMTP_URL: 'smtp://mail.example.com' })).toContain('--mail-from')
  expect(refusalOf({}, { HOLDFAST_ADMIN_PASSWORD: 'hunter' })).toMatch(/^HOLDFAST_ADMIN_PASSWORD(?!.*hunter)/)
  // With a bare / # or ? in the password, a part of it would be dialled as the host, and logged.
  const logins = ['me:hunter%', 'me:25/hunter', 'me@example.com:x@hunter#1', 'me:25?hunter', 'me:a/hunter']
  for (const url of [
    'me:hunter@mail.example.com',
    ...logins.map((login) => `smtp://${login}@mail.example.com`),
  ])
    expect(refusalOf({ mailFrom }, { HOLDFAST_SMTP_URL: url })).toMatch(/^HOLDFAST_SMTP_URL(?!.*hunter)/)
})
