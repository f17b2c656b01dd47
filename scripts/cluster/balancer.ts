// Stands in for an operator's load balancer. Each request goes to the next node that is ready, so none can stick.
import { once } from 'node:events'
import { connect, createServer, type Socket } from 'node:net'

const PROBE = { every: 300, patience: 3000 }
/** After so many probes without an answer, those who wait for a frozen node are let go. */
const GIVE_UP = 2

/** Passes a stream on, and adds a header to the HTTP message at its start, unless that opens a WebSocket. */
function pipeClosing(from: Socket, to: Socket, start: Buffer = Buffer.alloc(0)): void {
  const end = start.indexOf('\r\n\r\n')
  if (end < 0) {
    from.once('data', (chunk: Buffer) => pipeClosing(from, to, Buffer.concat([start, chunk])))
    return
  }
  const head = start.toString('latin1', 0, end)
  const closing = /^upgrade:/im.test(head)
    ? head
    : `${head.replace(/\r\nconnection:[^\r]*/i, '')}\r\nConnection: close`
  to.write(Buffer.concat([Buffer.from(closing, 'latin1'), start.subarray(end)]))
  from.pipe(to)
}

export async function startBalancer(port: number, nodePorts: ReadonlyArray<number>): Promise<void> {
  const nodes = nodePorts.map((port) => ({ port, misses: 0, clients: new Set<Socket>() }))
  let turn = 0

  async function probe(node: (typeof nodes)[number]): Promise<void> {
    const signal = AbortSignal.timeout(PROBE.patience)
    const up = await fetch(`http://127.0.0.1:${node.port}/readyz`, { signal }).then(
      ({ ok }) => ok,
      () => false,
    )
    node.misses = up ? 0 : node.misses + 1
    if (node.misses >= GIVE_UP && signal.aborted) for (const client of node.clients) client.destroy()
    setTimeout(probe, PROBE.every, node)
  }

  function forward(client: Socket, tries = nodes.length): void {
    const ready = nodes.filter(({ misses }) => misses === 0)
    const node = ready[turn++ % ready.length] ?? nodes[turn % nodes.length]
    if (!node || tries === 0) {
      client.destroy()
      return
    }
    const server = connect({ host: '127.0.0.1', port: node.port, noDelay: true })
    const refused = (): void => {
      node.misses++
      forward(client, tries - 1)
    }
    server.once('error', refused).once('connect', () => {
      node.clients.add(client)
      server
        .off('error', refused)
        .on('error', () => client.destroy())
        .on('end', () => client.end())
      client.on('close', () => {
        node.clients.delete(client)
        server.destroy()
      })
      pipeClosing(client.resume(), server)
      pipeClosing(server, client)
    })
  }

  const listener = createServer({ pauseOnConnect: true, noDelay: true }, (client) =>
    forward(client.on('error', () => {})),
  )
  await once(listener.listen(port, '127.0.0.1'), 'listening')
  for (const node of nodes) void probe(node)
}
