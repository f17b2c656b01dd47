import { verifySignature } from '../../runtime/keys/did-key.ts'
import { ok } from '../relay/client.ts'

export const askForToken = (app) =>
  app.get('server.getServiceAuth', { aud: 'did:web:appview.test', lxm: 'app.bsky.feed.getTimeline' })

export const tokenOf = async (app) => (await ok(askForToken(app))).token

export function verifiesUnder(token: string, key: string) {
  const [head, body, signature] = token.split('.')
  return verifySignature(key, Buffer.from(`${head}.${body}`), Buffer.from(signature, 'base64url'))
}
