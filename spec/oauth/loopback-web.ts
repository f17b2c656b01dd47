// A stand-in for the web, all on loopback: a DNS server, and an https site with a certificate of its own.
import { join } from 'node:path'
import dns2 from 'dns2'
import { finished, scratch, spawn } from '../support/processes.ts'

// The provider refuses a client under .test or .example. This name is reserved too, and only our DNS is asked.
const HOST = 'app.example.com'

async function certificate() {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(scratch(), name))
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'.split(' ')
  const names = ['-subj', `/CN=${HOST}`, '-addext', `subjectAltName=DNS:${HOST}`]
  const { code, stderr } = await finished(
    spawn(['openssl', ...request, ...names, '-keyout', key, '-out', cert]),
  )
  if (code !== 0) throw new Error(stderr)
  return { key, cert }
}

/** `files` maps a path to JSON or to a function that answers, and `texts` a name to its TXT records. */
export async function loopbackWeb() {
  const [files, texts, requested] = [new Map(), new Map(), []]
  const { key, cert } = await certificate()
  const site = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    tls: { key: Bun.file(key), cert: Bun.file(cert) },
    fetch(request) {
      const { pathname } = new URL(request.url)
      const file = files.get(pathname)
      requested.push(pathname)
      return typeof file === 'function' ? file() : Response.json(file ?? {}, { status: file ? 200 : 404 })
    },
  })
  const { Packet } = dns2
  const dns = dns2.createServer({
    udp: true,
    handle(request, send) {
      const response = Packet.createResponseFromRequest(request)
      const [{ name, type }] = request.questions
      const answer = (fields) =>
        response.answers.push({ name, type, class: Packet.CLASS.IN, ttl: 1, ...fields })
      if (type === Packet.TYPE.A && name.toLowerCase() === HOST) answer({ address: '127.0.0.1' })
      if (type === Packet.TYPE.TXT) for (const data of texts.get(name.toLowerCase()) ?? []) answer({ data })
      send(response)
    },
  })
  await dns.listen({ udp: { port: 0, address: '127.0.0.1' } })
  return {
    origin: `https://${HOST}:${site.port}`,
    dnsServer: `127.0.0.1:${dns.addresses().udp.port}`,
    cert,
    files,
    texts,
    requested,
    stop: () => Promise.all([site.stop(true), dns.close()]),
  }
}
