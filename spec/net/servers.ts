import { once } from 'node:events'
import { createServer } from 'node:http'
import dns2 from 'dns2'

/** A server on loopback that notes its requests and connections. `create` may make one of another kind. */
export async function serve(handler, create = createServer) {
  const [requests, sockets] = [[], []]
  const server = create((request, response) => {
    requests.push(request)
    handler(request, response)
  })
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  return {
    port,
    url: `http://localhost:${port}`,
    requests,
    sockets,
    [Symbol.dispose]() {
      for (const socket of sockets) socket.destroy()
      server.close()
    },
  }
}

/** A DNS server on loopback. `addressesOf` gives a name's IPv4 addresses, or nothing for silence. */
export async function nameServer(addressesOf) {
  const { Packet } = dns2
  const asked = []
  const server = dns2.createUDPServer((request, send) => {
    const [{ name, type }] = request.questions
    if (type === Packet.TYPE.A) asked.push(name)
    const addresses = addressesOf(name)
    if (!addresses) return
    const response = Packet.createResponseFromRequest(request)
    for (const address of type === Packet.TYPE.A ? addresses : [])
      response.answers.push({ name, type, class: Packet.CLASS.IN, ttl: 0, address })
    send(response)
  })
  await server.listen(0, '127.0.0.1')
  return { dnsServers: [`127.0.0.1:${server.address().port}`], asked, [Symbol.dispose]: () => server.close() }
}

/** Writes for as long as anyone reads, up to a bound that no limit under test comes near. */
export function flood(response) {
  const chunk = Buffer.alloc(64 * 1024, 'x')
  let left = 4096
  const pour = () => {
    while (!response.destroyed && left-- > 0) if (!response.write(chunk)) return
    response.end()
  }
  response.on('drain', pour)
  pour()
}

/** The status, name and message of the `Problem` that a call must end in. */
export const problemOf = (call) =>
  call.then(
    () => 'no problem',
    ({ status, code, message }) => `${status} ${code}: ${message}`,
  )
