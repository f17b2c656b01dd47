import { startDev } from '../support/processes.ts'

type Target = {
  kind: 'holdfast' | 'reference'
  pds: string
  plc: string
  /** With its leading dot. */
  handleDomain: string
  /** The server's data folder, where the suite can reach it. */
  data?: string
}

async function find(): Promise<Target> {
  const given = process.env.CONFORMANCE_TARGET
  if (given) return JSON.parse(given)
  const { relay, plc, handleDomain, data } = await startDev()
  return { kind: 'holdfast', pds: relay, plc, handleDomain, data }
}

let found: Promise<Target> | undefined

/**
 * The one server that all conformance files of a run share: the one that CONFORMANCE_TARGET describes,
 * else a new `holdfast dev`. It may hold other accounts, which may be writing at any time.
 */
export function target() {
  found ??= find().then((server) => ({ ...server, handleDomain: server.handleDomain.replace(/^\.?/, '.') }))
  return found
}
