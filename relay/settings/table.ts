// Every setting, once. The options, `--help`, the settings file and docs/settings.md all derive from this.

/** A default in backquotes is one that could be typed. `dev`'s is given only where it differs. */
export type SettingRow = readonly [
  option: string,
  value: string,
  about: string,
  usual?: string,
  inDev?: string,
]

// biome-ignore format: one setting on a line
export const settingTable = {
  data: ['data', 'DIR', 'The folder that holds everything', 'required', '`./.holdfast`'],
  url: ['url', 'URL', 'The public address, which goes into every DID', 'required', 'its own, on localhost'],
  handleDomain: ['handle-domain', 'DOMAINS', 'The domains that handles are given under', 'required', '`test`'],
  host: ['host', 'ADDRESS', 'The address to listen on, behind a TLS proxy', '`127.0.0.1`'],
  port: ['port', 'N', 'The port to listen on', '`2583`', 'the same, and the next two for the directory and the wallet'],
  irohPort: ['iroh-port', 'N', "The UDP port for desktops' tunnels, or `none` for WebSocket only", '`2583`', 'any'],
  masterKey: ['master-key', 'FILE', 'The file of the master key', 'master.key in the data folder'],
  keyCurve: ['key-curve', 'NAME', "The curve of the relay's new keys: `p256` or `secp256k1`", '`p256`'],
  plc: ['plc', 'URL', 'The PLC directory', '`https://plc.directory`', 'an embedded one'],
  crawlers: ['crawlers', 'URLS', 'Who is asked to listen to the firehose, or `none`', '`https://bsky.network`', '`none`'],
  appView: ['appview', 'URL', 'The default AppView, or `none`', '`https://api.bsky.app`', '`none`'],
  appViewDid: ['appview-did', 'DID', "That AppView's DID", '`did:web:api.bsky.app`', 'none'],
  imageUrlPattern: ['image-url-pattern', 'URL', "Where the AppView's images are, with `%s` for the preset, the DID and the CID"],
  modService: ['mod-service', 'URL', 'A moderation service that may take accounts down and read their details'],
  modServiceDid: ['mod-service-did', 'DID', "That moderation service's DID"],
  reportService: ['report-service', 'URL', 'Where reports go, or `none`. Unless this is set, a moderation service gets them', '`https://mod.bsky.app`', '`none`'],
  reportServiceDid: ['report-service-did', 'DID', "That report service's DID", '`did:plc:ar7c4by46qjdydhdevvrndac`', 'none'],
  mailFrom: ['mail-from', 'ADDRESS', 'The sender, as `relay@example.com` or `Name <relay@example.com>`. It needs `HOLDFAST_SMTP_URL`'],
  invites: ['invites', 'on|off', 'Whether signing up takes an invite code', '`on`', '`off`'],
  inviteInterval: ['invite-interval', 'DAYS', 'How often each account earns an invite code', 'never'],
  escrowHold: ['escrow-hold', 'DAYS', 'How long share 2 is held back after a request. Seven times that in the week after a password reset or a new email', '`1`', 'not at all'],
  tiers: ['tiers', 'TIERS', 'Storage caps, as `default=5GB,large=50GB`', '`default=5GB`'],
  rateLimits: ['rate-limits', 'on|off', 'Whether rate limits apply', '`on`', '`off`'],
  trustedProxies: ['trusted-proxies', 'NETWORKS', 'Whose `X-Forwarded-For` is believed, or `none`', '`127.0.0.0/8,::1`'],
  dns: ['dns', 'ADDRESSES', 'The DNS servers to ask about handles and peers, as `IP` or `IP:PORT`', "the system's", '`none`'],
  loopbackPeers: ['loopback-peers', 'on|off', 'Whether users and DIDs may point the relay at this machine', '`off`', '`on`'],
  database: ['database', 'URL', 'PostgreSQL, for several nodes, as `postgres://user@host:5432/name`', 'SQLite in the data folder'],
  nodeAddress: ['node-address', 'HOST:PORT', 'Where the other nodes reach this one', '127.0.0.1, at seven past the port'],
  blobStore: ['blob-store', 'S3', 'Where blobs are kept, as `s3://BUCKET/PREFIX`', 'the data folder'],
  s3Endpoint: ['s3-endpoint', 'URL', 'The S3 service. Its login is in `HOLDFAST_S3_*`'],
  s3Region: ['s3-region', 'NAME', "The S3 service's region", "the one in the endpoint's name, else us-east-1"],
  snapshots: ['snapshots', 'PLACE', 'Where snapshots are kept: a folder, or `s3://BUCKET/PREFIX`', '`none`'],
  snapshotInterval: ['snapshot-interval', 'DAYS', 'How often a snapshot is taken', '`1`'],
  snapshotRetention: ['snapshot-retention', 'DAYS', 'How long each snapshot is kept', '`7`'],
  snapshotS3Endpoint: ['snapshot-s3-endpoint', 'URL', 'Another S3 service for snapshots. Its login is in `HOLDFAST_SNAPSHOT_S3_*`'],
  snapshotS3Region: ['snapshot-s3-region', 'NAME', "That other service's region"],
  logFormat: ['log-format', 'NAME', "The log's format: `logfmt` or `json`", '`logfmt`'],
  logRequests: ['log-requests', 'on|off', 'Whether every request is logged', '`off`'],
  metricsPort: ['metrics-port', 'N', "The port on 127.0.0.1 for Prometheus's `/metrics`", '`none`'],
  otlpEndpoint: ['otlp-endpoint', 'URL', 'The collector that traces are sent to, such as `http://localhost:4318`', '`none`'],
  traceRatio: ['trace-ratio', 'SHARE', 'The share of requests that are traced', '`1`'],
  walletUrl: ['wallet-url', 'URL', 'The web wallet that the front page links to. Name one that you do not control', 'none', 'its own'],
  contactEmail: ['contact-email', 'ADDRESS', "The operator's address, shown to people who sign up"],
  privacyPolicy: ['privacy-policy', 'URL', 'The privacy policy, shown to people who sign up'],
  termsOfService: ['terms-of-service', 'URL', 'The terms of service, shown to people who sign up'],
} as const satisfies Record<string, SettingRow>

/** Never options, which other users and the shell's history can read. */
export const secretTable: Readonly<Record<string, string>> = {
  HOLDFAST_SMTP_URL: 'The mail server and its login, as `smtps://user:password@host`',
  HOLDFAST_ADMIN_PASSWORD:
    'The password of the user `admin`, for `com.atproto.admin.*` and `admin --relay`. 12 characters or more',
  HOLDFAST_RATE_LIMIT_BYPASS:
    'A request with this in `X-RateLimit-Bypass` is not limited. 12 characters or more',
  HOLDFAST_DATABASE_PASSWORD: "PostgreSQL's password",
  HOLDFAST_S3_ACCESS_KEY_ID: "The id of the S3 service's login",
  HOLDFAST_S3_SECRET_ACCESS_KEY: "That login's secret",
  HOLDFAST_SNAPSHOT_S3_ACCESS_KEY_ID: 'The id of another S3 login, for snapshots',
  HOLDFAST_SNAPSHOT_S3_SECRET_ACCESS_KEY: "That other login's secret",
  HOLDFAST_OTLP_HEADERS: 'Headers for the collector of traces, as `name=value,name=value`',
}

/** A setting's purpose and default, as plain text. */
export function helpOf([, , about, usual, inDev]: SettingRow, command: 'relay' | 'dev' = 'relay'): string {
  const otherwise = (command === 'dev' && inDev) || usual
  const note = otherwise && (otherwise === 'required' ? ' (required)' : ` (default: ${otherwise})`)
  return `${about}${note ?? ''}`.replaceAll('`', '')
}
