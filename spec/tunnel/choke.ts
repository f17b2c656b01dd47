import { once } from 'node:events'
import { connect, createServer } from 'node:net'

const BEFORE_STALL = 200_000

/** A TCP proxy on loopback that stops passing on a blob's download part of the way, until `release`. */
export async function chokeBefore(target: string) {
  const [sockets, stalled] = [new Set(), []]
  let released = false
  const server = createServer((near) => {
    const far = connect(Number(new URL(target).port), '127.0.0.1')
    let allowance = Number.POSITIVE_INFINITY
    near.on('data', (bytes) => {
      if (bytes.includes('GET /v1/export/blobs/')) allowance = BEFORE_STALL
      far.write(bytes)
    })
    far.on('data', (bytes) => {
      near.write(bytes)
      allowance -= bytes.length
      if (allowance < 0 && !released) stalled.push(far.pause())
    })
    for (const [one, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(one.setNoDelay())
      one.on('error', () => {}).on('close', () => other.end())
    }
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    isStalling: () => stalled.length > 0,
    release() {
      released = true
      for (const socket of stalled) socket.resume()
    },
    [Symbol.dispose]() {
      server.close()
      for (const socket of sockets) socket.destroy()
    },
  }
}
