// A process that gives each of the suite's accounts a real wallet and a real desktop, with a folder of its own.
// When the next file asks for an account, those of the last are compared with the relay and stopped.
import { networkGateways } from '../../actors/desktop/network-gateway.ts'
import { embeddedWallet } from '../onboarding/embedded-wallet.ts'
import { eventually, scratch } from '../support/processes.ts'
import { desktopInProcess } from '../tunnel/desktop.ts'
import { enrol, modeOf } from '../tunnel/enrolment.ts'

const { pds, plc, adminPassword } = JSON.parse(process.env.CONFORMANCE_TARGET)
const transport = process.env.CONFORMANCE_TUNNEL

const [hosted, findings] = [[], []]

/** Asked as the operator, who also sees a repo that is deactivated or taken down. */
async function headAtRelay(did) {
  const headers = { authorization: `Basic ${btoa(`admin:${adminPassword}`)}` }
  const answer = await fetch(`${pds}/xrpc/com.atproto.sync.getLatestCommit?did=${did}`, { headers })
  const { cid, error } = await answer.json()
  return cid ?? error
}

async function compare({ file, did, wallet, desktop }) {
  const [relayHead, { state, repo, commits, pastAlarms }] = [await headAtRelay(did), await desktop.overview()]
  if (relayHead === 'RepoNotFound') return { file, did, deleted: true }
  const mode = await modeOf(wallet).catch(({ message }) => ({ phase: message }))
  return {
    file,
    did,
    state,
    phase: mode.phase,
    tunnel: mode.desktop?.tunnel,
    sameHead: repo.head === relayHead,
    alarms: pastAlarms.length,
    commits: commits.length,
  }
}

async function retire(account) {
  let finding: Awaited<ReturnType<typeof compare>>
  // A caller is answered before its desktop has stored the signature.
  await eventually(async () => {
    finding = await compare(account)
    return finding.deleted || (finding.sameHead && finding.phase === 'enrolled')
  }).catch(() => {})
  findings.push(finding ?? { file: account.file, did: account.did })
  await account.desktop.stop()
}

async function makeAccount({ file, credentials }) {
  if (hosted[0]?.file !== file) await Promise.all(hosted.splice(0).map(retire))
  const wallet = embeddedWallet(pds, plc)
  const { did, state, setback } = await wallet.run(credentials)
  if (state !== 'ready') throw new Error(`The wallet stopped short: ${setback?.message}`)
  const desktop = desktopInProcess(pds, scratch(), networkGateways([transport]))
  hosted.push({ file, did, wallet, desktop })
  await enrol(wallet, desktop)
  return { did }
}

const server = Bun.serve({
  hostname: '127.0.0.1',
  port: 0,
  idleTimeout: 0,
  routes: {
    '/accounts': async (request) => Response.json(await makeAccount(await request.json())),
    async '/findings'() {
      await Promise.all(hosted.splice(0).map(retire))
      return Response.json(findings)
    },
  },
  error: (error) => new Response(String(error), { status: 500 }),
})
console.log(JSON.stringify({ url: server.url.origin }))
