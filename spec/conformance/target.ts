import { randomUUID } from 'node:crypto'
import { freePorts, startDev } from '../support/processes.ts'
import { openMailbox } from './mailbox.ts'

type Target = {
  kind: 'holdfast' | 'reference'
  pds: string
  plc: string
  /** With its leading dot. */
  handleDomain: string
  adminPassword: string
  /** The server's AppView, report service and moderation service. Nothing listens until a test does. */
  appView: { port: number; did: string }
  /** Where on loopback the server sends its mail. The suite listens there. */
  smtpPort: number
  /** The server's data folder, where the suite can reach it. */
  data?: string
  /** The address of a `desktop-host.ts`. With it, each account has a wallet and a promoted desktop. */
  desktops?: string
}

/** A `holdfast dev` with the settings that the suite counts on. */
export async function startHoldfast(start = startDev): Promise<Target & { stop(): Promise<number> }> {
  const adminPassword = randomUUID()
  const smtpPort = freePorts()
  const port = freePorts()
  const appView = { port, did: `did:web:localhost%3A${port}` }
  const services = ['appview', 'report-service', 'mod-service'].flatMap((name) => [
    `--${name}=http://localhost:${port}`,
    `--${name}-did=${appView.did}`,
  ])
  const { relay, ...server } = await start({
    args: [...services, '--mail-from=pds@mail.test'],
    env: { HOLDFAST_ADMIN_PASSWORD: adminPassword, HOLDFAST_SMTP_URL: `smtp://127.0.0.1:${smtpPort}` },
  })
  return { kind: 'holdfast', pds: relay, adminPassword, appView, smtpPort, ...server }
}

async function find(): Promise<Target> {
  const given = process.env.CONFORMANCE_TARGET
  const server: Target = given ? JSON.parse(given) : await startHoldfast()
  await openMailbox(server.smtpPort)
  return { ...server, handleDomain: server.handleDomain.replace(/^\.?/, '.') }
}

let found: Promise<Target> | undefined

/**
 * The one server that all conformance files of a run share: the one that CONFORMANCE_TARGET describes,
 * else a new `holdfast dev`. It may hold other accounts, which may be writing at any time.
 */
export function target() {
  found ??= find()
  return found
}
