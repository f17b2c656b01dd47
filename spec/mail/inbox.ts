import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Redacted } from 'effect'
import PostalMime from 'postal-mime'
import { SMTPServer } from 'smtp-server'
import { scratch } from '../support/processes.ts'

export const SMTP_PASSWORD = 'p@ss/word: 100%'

export const codeIn = ({ text }): string => /^[A-Z2-7]{5}-[A-Z2-7]{5}$/m.exec(text)[0]

/** The letters in a relay's outbox, oldest first. */
export function outboxOf({ folder }) {
  const outbox = join(folder, 'outbox')
  const names = existsSync(outbox) ? readdirSync(outbox).filter((name) => name.endsWith('.eml')) : []
  return Promise.all(names.sort().map((name) => PostalMime.parse(readFileSync(join(outbox, name)))))
}

export const lastCode = async (relay) => codeIn((await outboxOf(relay)).at(-1))

/** A self-signed certificate. A process trusts it by `env`. */
export function certificateFor(...names: string[]) {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(scratch(), name))
  const request = 'req -x509 -nodes -days 2 -subj /CN=spec -newkey ec -pkeyopt ec_paramgen_curve:prime256v1'
  const rest = ['-addext', `subjectAltName=${names.join(',')}`, '-keyout', key, '-out', cert]
  const made = Bun.spawnSync(['openssl', ...request.split(' '), ...rest])
  if (!made.success) throw new Error(`openssl failed: ${made.stderr}`)
  return { tls: { key: readFileSync(key), cert: readFileSync(cert) }, env: { NODE_EXTRA_CA_CERTS: cert } }
}

export const hasOpenssl = Bun.which('openssl') !== null

export function canBind(port: number): boolean {
  try {
    Bun.listen({ hostname: '127.0.0.1', port, socket: { data() {} } }).stop(true)
    return true
  } catch {
    return false
  }
}

/** A real SMTP server on loopback, which takes one password. */
export async function mailServer({ port = 0, ...options } = {}) {
  const letters = []
  const server = new SMTPServer({
    disableReverseLookup: true,
    allowInsecureAuth: true,
    hideSTARTTLS: true,
    closeTimeout: 1,
    onAuth: ({ username, password }, _, done) =>
      password === SMTP_PASSWORD ? done(null, { user: username }) : done(new Error('Wrong password')),
    async onData(stream, { envelope, secure }, done) {
      const letter = await PostalMime.parse(Buffer.concat(await Array.fromAsync(stream)))
      letters.push({ ...letter, secure, recipients: envelope.rcptTo.map(({ address }) => address) })
      done()
    },
    ...options,
  })
  // A client that distrusts the certificate hangs up in the handshake.
  server.on('error', () => {})
  await new Promise((resolve) => server.listen(port, '127.0.0.1', resolve))
  const host = `127.0.0.1:${server.server.address().port}`
  const url = (scheme = 'smtp', password = SMTP_PASSWORD) =>
    `${scheme}://relay%40example.com:${encodeURIComponent(password)}@${host}`
  const stop = () => new Promise((resolve) => server.close(resolve))
  return { letters, url, stop, [Symbol.asyncDispose]: stop }
}

export const sendingBy = (url: string) => ({
  settings: { mail: { kind: 'smtp', from: 'Holdfast <relay@example.com>', url: Redacted.make(url) } },
})
