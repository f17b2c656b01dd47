import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

/** The network between a desktop and its relay, on loopback. It can go dead, or stall in one answer. */
export async function wireTo(relay: string) {
  const sockets = new Set<Socket>()
  let dead = false
  let stall: { request: RegExp; skip: number; bytes: number } | undefined

  const server = createServer((near) => {
    const far = connect(Number(new URL(relay).port), '127.0.0.1')
    let allowance = Number.POSITIVE_INFINITY
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(socket.setNoDelay())
      socket.on('error', () => {})
      socket.on('close', () => dead || other.end())
    }
    near.on('data', (chunk) => {
      const request = /^[A-Z]+ \/\S*/.exec(chunk.toString('latin1'))?.[0]
      if (request) wire.requests.push(request)
      if (request && stall?.request.test(request) && stall.skip-- <= 0) allowance = stall.bytes
      if (!dead) far.write(chunk)
    })
    far.on('data', (chunk: Buffer) => {
      const passed = chunk.subarray(0, dead ? 0 : allowance)
      allowance -= passed.length
      wire.downloaded += passed.length
      near.write(passed)
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')

  const wire = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Each as "METHOD /path?query". */
    requests: [] as string[],
    downloaded: 0,
    /** Nothing passes any more, and neither end is told. */
    cut() {
      dead = true
    },
    /** Lets `skip` such requests through, and only `bytes` of each later answer. */
    stall(request: RegExp, { skip = 0, bytes }) {
      stall = { request, skip, bytes }
    },
    /** New connections work again. The old ones are lost. */
    mend() {
      ;[dead, stall] = [false, undefined]
      for (const socket of sockets) socket.destroy()
      sockets.clear()
    },
    [Symbol.dispose]() {
      wire.mend()
      server.close()
    },
  }
  return wire
}
