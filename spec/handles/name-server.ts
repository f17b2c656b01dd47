import { createUDPServer, Packet } from 'dns2'

/** A DNS server on loopback. Its `text` records are by name, and `addressOf` gives a name's address. */
export async function nameServer(addressOf = (_name: string): string | undefined => '127.0.0.1') {
  const [text, asked] = [new Map<string, string[]>(), [] as string[]]
  const server = createUDPServer((request, send) => {
    const response = Packet.createResponseFromRequest(request)
    const [{ name, type }] = request.questions
    const record = { name, type, class: Packet.CLASS.IN, ttl: 0 }
    asked.push(name)
    if (type === Packet.TYPE.A && addressOf(name))
      response.answers.push({ ...record, address: addressOf(name) })
    if (type === Packet.TYPE.TXT)
      response.answers.push(...(text.get(name.toLowerCase()) ?? []).map((data) => ({ ...record, data })))
    send(response)
  })
  await server.listen(0, '127.0.0.1')
  const address = `127.0.0.1:${server.address().port}`
  return {
    address,
    asked,
    text,
    /** For a relay in this process, which may then dial nothing that a name leads to. */
    peers: { public: false, loopback: false, dnsServers: [address] },
    point: (domain: string, ...dids: string[]) =>
      text.set(
        `_atproto.${domain}`,
        dids.map((did) => `did=${did}`),
      ),
    [Symbol.dispose]: () => void server.close(),
  }
}
