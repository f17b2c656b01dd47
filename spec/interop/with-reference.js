// Usage: with-reference.js INSTALL_FOLDER COMMAND...
// Serves the reference PDS and a PLC directory on loopback for as long as the command runs, and
// describes them to it in CONFORMANCE_TARGET.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { referenceSettings, secret, startReference } from './reference.js'

const [installFolder, command, ...args] = process.argv.slice(2)
const requireInstalled = createRequire(join(installFolder, 'package.json'))

async function listen(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return server.address().port
}

// Below the range that the system gives to outgoing connections, so that a port stays free until it is used.
let nextPort = 9000

async function freePort() {
  while (nextPort < 10_000) {
    const probe = createServer()
    const port = await listen(probe, nextPort++).catch(() => undefined)
    if (port === undefined) continue
    await once(probe.close(), 'close')
    return port
  }
  throw new Error('No free ports')
}

// The reference reads its settings from the environment. Nothing of the caller's may reach it: crawlers
// are off because they are unset.
const callerEnv = { ...process.env }
for (const name of Object.keys(callerEnv)) delete process.env[name]
Object.assign(process.env, { NODE_ENV: 'production', LOG_ENABLED: 'false' })

const { PlcServer, Database } = requireInstalled('@did-plc/server')
// Names, because the reference's DID resolver refuses a URL whose host is an IP address.
const plc = `http://localhost:${await listen(createServer(PlcServer.create({ db: Database.mock() }).app))}`
const appViewPort = await freePort()
const appView = { port: appViewPort, did: `did:web:localhost%3A${appViewPort}` }
const appViewUrl = `http://localhost:${appViewPort}`
const smtpPort = await freePort()
const smtpUrl = `smtp://127.0.0.1:${smtpPort}`
const adminPassword = secret()
const port = await freePort()
const handleDomain = '.test'
const data = mkdtempSync(join(callerEnv.TMPDIR ?? tmpdir(), 'holdfast-reference-'))
process.on('exit', () => rmSync(data, { recursive: true, force: true }))

Object.assign(process.env, referenceSettings({ port, plc, data }), {
  PDS_HOSTNAME: 'localhost',
  PDS_DEV_MODE: true,
  PDS_BSKY_APP_VIEW_URL: appViewUrl,
  PDS_BSKY_APP_VIEW_DID: appView.did,
  PDS_REPORT_SERVICE_URL: appViewUrl,
  PDS_REPORT_SERVICE_DID: appView.did,
  PDS_MOD_SERVICE_URL: appViewUrl,
  PDS_MOD_SERVICE_DID: appView.did,
  PDS_EMAIL_SMTP_URL: smtpUrl,
  PDS_EMAIL_FROM_ADDRESS: 'pds@mail.test',
  PDS_MODERATION_EMAIL_SMTP_URL: smtpUrl,
  PDS_MODERATION_EMAIL_ADDRESS: 'moderation@mail.test',
  PDS_ADMIN_PASSWORD: adminPassword,
})
await startReference(requireInstalled, port)

const target = {
  kind: 'reference',
  pds: `http://localhost:${port}`,
  plc,
  handleDomain,
  adminPassword,
  appView,
  smtpPort,
  data,
}
const child = spawn(command, args, {
  stdio: 'inherit',
  env: { ...callerEnv, CONFORMANCE_TARGET: JSON.stringify(target) },
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => child.kill(signal))
const [code] = await once(child, 'exit')
process.exit(code ?? 1)
