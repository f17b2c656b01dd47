// The relay as the network sees it: at the addresses that DNS gives, through its proxy.
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect as connectPlainly, isIP, type Socket } from 'node:net'
import { connect as connectSecurely, TLSSocket } from 'node:tls'
import { ownDomainOf } from '../../runtime/accounts/handle-rules.ts'
import { TUNNEL_PATH } from '../../runtime/tunnel/websocket.ts'
import { SUBSCRIBE_REPOS } from '../xrpc/subscribe-repos.ts'
import { type Answer, ask, codeOf, reasonOf } from './ask.ts'
import { addressesFor } from './dns.ts'
import { type Finding, fail, ok, type Patient, warn } from './finding.ts'

/** RFC 6455, section 1.3. */
const WEBSOCKET_GUID = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11'

const isSecure = (url: URL): boolean => url.protocol === 'https:'
const portOf = (url: URL): number => Number(url.port) || (isSecure(url) ? 443 : 80)
const serverNameOf = ({ hostname }: URL): string | undefined =>
  /^\[|^[\d.]+$/.test(hostname) ? undefined : hostname

async function withSocket<A>(
  url: URL,
  host: string,
  patience: number,
  use: (socket: Socket, signal: AbortSignal) => Promise<A> | A,
): Promise<A> {
  const [port, signal] = [portOf(url), AbortSignal.timeout(patience)]
  const socket = isSecure(url)
    ? connectSecurely({ host, port, servername: serverNameOf(url), ALPNProtocols: ['http/1.1'] })
    : connectPlainly({ host, port })
  socket.on('error', () => {})
  try {
    await once(socket, isSecure(url) ? 'secureConnect' : 'connect', { signal })
    return await use(socket, signal)
  } catch (error) {
    throw signal.aborted ? signal.reason : error
  } finally {
    socket.destroy()
  }
}

const askAt = (url: URL, address: string, path: string, patience: number): Promise<Answer | string> =>
  ask(`${url.protocol}//${isIP(address) === 6 ? `[${address}]` : address}:${portOf(url)}${path}`, patience, {
    headers: { host: url.host },
    tls: { serverName: serverNameOf(url) },
  })

function refusalAt(url: URL, address: string, error: unknown): Finding {
  const [code, where] = [codeOf(error), `${url.host} at ${address}`]
  const because = (fix: string): Finding => fail(`No secure connection to ${where}: ${reasonOf(error)}.`, fix)
  if (/EXPIRED|NOT_YET_VALID/.test(code))
    return because(
      "Renew the certificate, and check this machine's clock. The proxy's log says why it has not.",
    )
  if (/ALTNAME/.test(code)) return because(`Give the proxy a certificate for ${url.hostname}.`)
  if (/CERT|SIGNATURE|ISSUER/.test(code))
    return because("Serve a public authority's certificate, with its whole chain.")
  if (/SSL|TLS|EPROTO|ECONNRESET/.test(code))
    return because(
      `The proxy has no certificate for ${url.hostname}. It needs ports 80 and 443 open, and the relay's /tls-check. See its log.`,
    )
  return fail(
    `${where} cannot be reached: ${reasonOf(error)}.`,
    `Start the TLS proxy and open TCP port ${portOf(url)}. If ${address} is not this machine, correct that DNS record.`,
  )
}

/** Proxies renew with a third of a certificate's life left, so with a sixth left, renewal has been failing. */
function expiryOf(socket: Socket): Finding {
  if (!(socket instanceof TLSSocket)) return ok('The relay is on this machine, and is reached without TLS.')
  const { valid_from, valid_to } = socket.getPeerCertificate()
  const [from, to] = [Date.parse(valid_from), Date.parse(valid_to)]
  const until = new Date(to).toISOString()
  return to - Date.now() < (to - from) / 6
    ? warn(`The certificate ends soon, at ${until}.`, "Renew it. The proxy's log says why it has not.")
    : ok(`The certificate is good until ${until}.`)
}

async function faultBehind(url: URL, address: string, patient: Patient): Promise<Finding | undefined> {
  const { localAddress, tunnelKey, patience } = patient
  const answer = await askAt(url, address, '/v1/relay', patience)
  const fix = `Have the proxy pass every request on to ${localAddress}, and start the relay.`
  if (typeof answer === 'string') return fail(`${url.origin} gave no answer: ${answer}.`, fix)
  if (!answer.json.tunnelKey)
    return fail(`${url.origin} answered ${answer.status}, and not as a relay does.`, fix)
  if (tunnelKey && answer.json.tunnelKey !== tunnelKey)
    return fail(`${url.origin} leads to another relay, at ${address}.`, `Correct the DNS record. ${fix}`)
  return answer.json.url === url.origin
    ? undefined
    : fail(
        `The relay is running as ${answer.json.url}, not ${url.origin}.`,
        'Restart it, with these settings.',
      )
}

/** An account that is deactivated serves no handle, so one that works is enough. */
async function faultOfHandles(url: URL, patient: Patient): Promise<Finding | undefined> {
  const { accounts, settings, localAddress, patience } = patient
  const path = '/.well-known/atproto-did'
  for (const { did, handle } of accounts.filter(({ handle }) => ownDomainOf(handle, settings))) {
    const direct = await ask(localAddress + path, patience, { headers: { host: handle } })
    const [address] = await addressesFor(handle, patient)
    if (typeof direct === 'string' || direct.text !== did || !address) continue
    const own = Object.assign(new URL(url), { hostname: handle })
    const answer = await askAt(own, address, path, patience)
    if (typeof answer !== 'string' && answer.text === did) return undefined
    return fail(
      `The handle ${handle} does not lead to its DID: ${typeof answer === 'string' ? answer : `it answered ${answer.status}`}.`,
      'Have the proxy get certificates for handles on demand, and pass the Host header on.',
    )
  }
  return undefined
}

/** Tries every address, since one stale record fails some of the network. `open` is one that leads to the relay. */
export async function checkTls(
  patient: Patient,
  addresses: ReadonlyArray<string>,
): Promise<{ finding: Finding; open?: string }> {
  const url = new URL(patient.settings.url)
  const tries = await Promise.all(
    addresses.map(async (address) => {
      try {
        const expiry = await withSocket(url, address, patient.patience, expiryOf)
        return { address, finding: (await faultBehind(url, address, patient)) ?? expiry, routed: true }
      } catch (error) {
        // A machine with no IPv6 cannot judge an AAAA record.
        const routed = !/ENETUNREACH|EADDRNOTAVAIL|EAFNOSUPPORT/.test(codeOf(error))
        return { address, finding: refusalAt(url, address, error), routed }
      }
    }),
  )
  const judged = tries.some(({ routed }) => routed) ? tries.filter(({ routed }) => routed) : tries
  const withStatus = (status: Finding['status']): (typeof tries)[number] | undefined =>
    judged.find(({ finding }) => finding.status === status)
  const [failed, working] = [withStatus('fail'), withStatus('warn') ?? withStatus('ok')]
  const finding = failed?.finding ?? (await faultOfHandles(url, patient)) ?? working?.finding
  return {
    finding: finding ?? fail(`${url.host} has no address.`, 'Add its DNS record.'),
    open: working?.address,
  }
}

/** Why a path did not become a WebSocket, if it did not. */
const refusalOfUpgrade = (
  url: URL,
  address: string,
  path: string,
  patience: number,
): Promise<string | undefined> =>
  withSocket(url, address, patience, async (socket, signal) => {
    const key = randomBytes(16).toString('base64')
    const lines = [`GET ${path} HTTP/1.1`, `Host: ${url.host}`, 'Connection: Upgrade', 'Upgrade: websocket']
    socket.write([...lines, 'Sec-WebSocket-Version: 13', `Sec-WebSocket-Key: ${key}`, '', ''].join('\r\n'))
    signal.addEventListener('abort', () => socket.destroy(signal.reason))
    let head = ''
    for await (const chunk of socket) {
      head += chunk
      if (head.includes('\r\n\r\n') || head.length > 16_384) break
    }
    const status = /^HTTP\/1\.[01] (\d{3})/.exec(head)?.[1]
    if (status !== '101') return status ? `it answered ${status}` : 'it hung up'
    const proof = createHash('sha1').update(`${key}${WEBSOCKET_GUID}`).digest('base64')
    return head.includes(proof) ? undefined : 'its answer was not that of a WebSocket'
  }).catch(reasonOf)

export async function checkWebSocket({ settings, patience }: Patient, address: string): Promise<Finding> {
  const paths = { 'The firehose': `/xrpc/${SUBSCRIBE_REPOS}`, "The desktops' tunnel": TUNNEL_PATH }
  for (const [name, path] of Object.entries(paths)) {
    const refusal = await refusalOfUpgrade(new URL(settings.url), address, path, patience)
    if (refusal)
      return fail(
        `${name} does not open through the proxy: ${refusal}.`,
        `Have the proxy speak HTTP/1.1 to the relay, and pass on the Upgrade and Connection headers for ${path}.`,
      )
  }
  return ok("The firehose and the desktops' tunnel open.")
}
