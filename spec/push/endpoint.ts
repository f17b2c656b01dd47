// A push service and the browser behind it, on loopback. It takes only what a real pair of them would.
import { createECDH, randomBytes } from 'node:crypto'
import ece from 'http_ece'
import { importJWK, jwtVerify } from 'jose'
import { eventually } from '../support/processes.ts'

function newKeyPair() {
  const pair = createECDH('prime256v1')
  pair.generateKeys()
  return pair
}

export function newVapidKeys() {
  const pair = newKeyPair()
  return {
    publicKey: pair.getPublicKey('base64url'),
    privateKey: Buffer.from(pair.getPrivateKey('hex').padStart(64, '0'), 'hex').toString('base64url'),
  }
}

/** RFC 8292: a token for this service, of a day at most, by the key that the subscription was made with. */
async function checkVapid(header: string, publicKey: string, audience: string) {
  const [, token, key] = /^vapid t=(\S+), k=(\S+)$/.exec(header) ?? []
  if (key !== publicKey) throw new Error('Not the VAPID key of this subscription')
  const point = Buffer.from(key, 'base64url')
  const [x, y] = [point.subarray(1, 33), point.subarray(33)].map((half) => half.toString('base64url'))
  const verifier = await importJWK({ kty: 'EC', crv: 'P-256', x, y }, 'ES256')
  const { payload } = await jwtVerify(token, verifier, { audience, requiredClaims: ['exp', 'sub'] })
  if (payload.exp > Date.now() / 1000 + 86_400) throw new Error('The token lasts more than a day')
  if (!/^(mailto|https):/.test(payload.sub)) throw new Error('The token names no contact')
}

/** For `using`. */
export function pushEndpoint() {
  const subscriptions = new Map()
  const server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    async fetch(request) {
      const held = subscriptions.get(request.url)
      if (!held || request.method !== 'POST') return new Response(null, { status: 404 })
      const { inbox, browserKey } = held
      inbox.tries++
      const instead = await inbox.answer?.()
      if (instead) return instead
      const { headers } = request
      try {
        await checkVapid(headers.get('authorization') ?? '', held.serverKey, server.url.origin)
        if (headers.get('content-encoding') !== 'aes128gcm' || !/^\d+$/.test(headers.get('ttl') ?? ''))
          throw new Error('A Content-Encoding of aes128gcm and a TTL are required')
        const secrets = { version: 'aes128gcm', privateKey: browserKey, authSecret: inbox.keys.auth }
        inbox.alerts.push(JSON.parse(ece.decrypt(Buffer.from(await request.bytes()), secrets).toString()))
        return new Response(null, { status: 201 })
      } catch (error) {
        inbox.faults.push(error.message)
        return new Response(error.message, { status: 403 })
      }
    },
  })

  /**
   * What `pushManager.subscribe` does with an `applicationServerKey`, here in base64url. `endpoint` and `keys` are
   * the subscription's JSON. `alerts` fills with the decrypted payloads, and `faults` with why any was refused.
   * Set `answer` to give a `Response` in place of a delivery.
   */
  function subscribe(serverKey: string) {
    const browserKey = newKeyPair()
    const inbox = {
      endpoint: `${server.url.origin}/push/${randomBytes(12).toString('hex')}`,
      keys: { p256dh: browserKey.getPublicKey('base64url'), auth: randomBytes(16).toString('base64url') },
      alerts: [],
      faults: [],
      tries: 0,
      answer: undefined,
      kinds: () => inbox.alerts.map(({ kind }) => kind),
      until: (count = 1) => eventually(() => inbox.alerts.length >= count && inbox.kinds(), 'a push'),
    }
    subscriptions.set(inbox.endpoint, { inbox, browserKey, serverKey })
    return inbox
  }

  return {
    url: server.url.origin,
    subscribe,
    /** A subscription with VAPID keys of its own, and the `target` that a wallet would send to its relay. */
    newTarget() {
      const vapid = newVapidKeys()
      const inbox = subscribe(vapid.publicKey)
      return Object.assign(inbox, { target: { endpoint: inbox.endpoint, keys: inbox.keys, vapid } })
    },
    [Symbol.dispose]: () => void server.stop(true),
  }
}
