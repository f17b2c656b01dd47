import { afterAll, describe, expect, test } from 'bun:test'
import { Effect, Fiber } from 'effect'
import { TestClock } from 'effect/testing'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { freePorts } from '../support/processes.ts'
import { entryOf, newIdentity, stranger, update } from './histories.ts'

const { did, genesis } = newIdentity()
const next = update(genesis)
const start = [entryOf(did, genesis)]

let answer: (request: Request) => Response | Promise<Response>
const server = Bun.serve({ hostname: '127.0.0.1', port: 0, fetch: (request) => answer(request) })
afterAll(() => void server.stop(true))

const directory = directoryAt(server.url.origin)
const problemOf = (effect) => Effect.runPromise(Effect.flip(effect))

describe('reading a log', () => {
  test('gives nothing for a DID that the directory does not have', async () => {
    answer = () => Response.json({ message: `DID not registered: ${did}` }, { status: 404 })
    expect(await Effect.runPromise(directory.log(did))).toBeUndefined()
  })

  test.each([
    ['an error', () => Response.json(start, { status: 500 })],
    ['a web page', () => new Response('<html>Sign in to this network</html>')],
    ['nothing', () => new Response(null)],
    ['half a log', () => new Response(JSON.stringify(start).slice(0, 200))],
    ['over 10 MB', () => new Response(JSON.stringify(start) + ' '.repeat(10_000_000))],
    [
      'a redirect',
      ({ url }) => (url.endsWith('/moved') ? Response.json(start) : Response.redirect('/moved')),
    ],
  ])('finds a directory unavailable that answers %s', async (_, respond) => {
    answer = respond
    expect((await problemOf(directory.log(did))).code).toBe('DirectoryUnavailable')
  })

  test.each([
    ['no entries', []],
    ['entries that are no operations', [null, 7]],
    ["another DID's genesis", [entryOf(did, newIdentity().genesis)]],
    ["a stranger's operation", [...start, entryOf(did, update(genesis, stranger), 1)]],
    ['a standing operation called nullified', [...start, entryOf(did, next, 1, true)]],
    ['a date that is none', [{ ...start[0], createdAt: 'soon' }]],
  ])('refuses one with %s', async (_, log) => {
    answer = () => Response.json(log)
    expect((await problemOf(directory.log(did))).code).toBe('InvalidLog')
  })

  test('names a directory that is down', async () => {
    const url = `http://127.0.0.1:${freePorts()}`
    expect((await problemOf(directoryAt(url).log(did))).message).toContain(`${url} cannot be reached`)
  })

  test('gives up on a directory that never answers', async () => {
    const [asked, held] = [Promise.withResolvers(), Promise.withResolvers()]
    answer = () => {
      asked.resolve()
      return held.promise
    }
    const waiting = Effect.gen(function* () {
      const fiber = yield* Effect.forkChild(directory.log(did))
      yield* Effect.promise(() => asked.promise)
      yield* TestClock.adjust('10 seconds')
      return yield* Fiber.join(fiber)
    })
    expect((await problemOf(Effect.provide(waiting, TestClock.layer()))).message).toContain('in time')
    held.resolve(new Response(null))
  })
})

describe('submitting', () => {
  function submitting(status, body, log) {
    answer = ({ method }) => (method === 'POST' ? Response.json(body, { status }) : Response.json(log))
    return directory.submit(did, next)
  }

  test.each([200, 400])('succeeds after a %d if the log has the operation', async (status) => {
    expect(await Effect.runPromise(submitting(status, {}, [...start, entryOf(did, next, 1)]))).toBeUndefined()
  })

  test.each([200, 429, 503])('fails after a %d if the log lacks it', async (status) => {
    expect((await problemOf(submitting(status, {}, start))).code).toBe('DirectoryUnavailable')
  })

  test.each([
    [{ message: 'Too many' }, 'Too many'],
    [{ message: 'x'.repeat(5000) }, 'x'.repeat(300)],
    [{ message: { toString: 1 } }, 'no reason given'],
    [null, 'no reason given'],
  ])('passes on as much of a refusal as can be shown (%#)', async (body, reason) => {
    const { code, message } = await problemOf(submitting(400, body, start))
    expect(code).toBe('DirectoryRefused')
    expect(message).toEndWith(`: ${reason}`)
  })
})
