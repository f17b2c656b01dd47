import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { Redacted } from 'effect'
import { startS3rver } from '../../scripts/cluster/s3.ts'
import { freePorts, scratch } from './processes.ts'

const BUCKET = 'holdfast'
const LOGIN = 'S3RVER'
const SUFFIX = '._S3rver_object'

const faults = {
  down: (request) => request.socket.destroy(),
  slow: () => {},
  nonsense: (request, response) => request.resume().on('end', () => response.end('<html>Welcome!</html>')),
  lost: (request, response) => request.resume().on('end', () => response.writeHead(404).end('Not found')),
}

/**
 * s3rver on loopback, in this process, with one bucket. `env` and `url(prefix)` are for a command line, and
 * `bucket(prefix)` is for settings. Set `fault` to a name from `faults`, or to a function from a request to one.
 */
export async function startS3() {
  const [directory, port] = [scratch(), freePorts()]
  const server = await startS3rver(directory, port, BUCKET)
  const http = server.httpServer
  const [answer] = http.listeners('request')
  http.removeAllListeners('request').on('request', async (request, response) => {
    await s3.before?.(request)
    s3.requests.push(`${request.method} ${request.url}`)
    const fault = typeof s3.fault === 'function' ? s3.fault(request) : s3.fault
    ;(fault ? faults[fault] : answer)(request, response)
  })
  const endpoint = `http://127.0.0.1:${port}`
  const root = join(directory, BUCKET)
  const s3 = {
    fault: undefined,
    /** Awaited with each request, before it is answered. */
    before: undefined,
    requests: [] as string[],
    env: {
      HOLDFAST_S3_ENDPOINT: endpoint,
      HOLDFAST_S3_ACCESS_KEY_ID: LOGIN,
      HOLDFAST_S3_SECRET_ACCESS_KEY: LOGIN,
    },
    url: (prefix: string) => `s3://${BUCKET}/${prefix}`,
    bucket: (prefix: string) => ({
      endpoint,
      region: 'us-east-1',
      bucket: BUCKET,
      prefix: `${prefix}/`,
      accessKeyId: Redacted.make(LOGIN),
      secretAccessKey: Redacted.make(LOGIN),
    }),
    /** The keys under a prefix, as the server's disk has them. */
    keys: (prefix: string) =>
      (existsSync(join(root, prefix))
        ? readdirSync(join(root, prefix), { recursive: true, encoding: 'utf8' })
        : []
      )
        .filter((path) => path.endsWith(SUFFIX))
        .map((path) => path.slice(0, -SUFFIX.length))
        .sort(),
    /** Where an object's bytes are, for a test to damage them. */
    fileOf: (key: string) => join(root, key + SUFFIX),
    async stop() {
      const closed = server.close()
      http.closeAllConnections()
      await closed
    },
  }
  return s3
}
