import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { mailServer, SMTP_PASSWORD, sendingBy } from '../mail/inbox.ts'
import { logOf, relayWithDirectory } from '../moving/traveller.ts'
import { badGateway } from '../onboarding/proxy.ts'
import { json, proxyingRelay, told } from '../proxy/proxying-relay.ts'
import { createAccount, exportedKeys, ok, outcome, ownRelay } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'

/** Moves a relay's clock on until a call has its answer. */
async function waitedOut(relay, call) {
  let answered = false
  const answer = call.finally(() => {
    answered = true
  })
  await eventually(async () => answered || void (await relay.advance(SECOND)), 'an answer')
  return answer
}

describe('a directory', () => {
  let relay: Awaited<ReturnType<typeof relayWithDirectory>>
  beforeAll(async () => {
    relay = await relayWithDirectory()
  })
  afterAll(() => relay[Symbol.asyncDispose]())

  test.each([
    ['is down', 'down', async () => badGateway()],
    ['is silent', 'silent', () => new Promise(() => {})],
    ['answers with a page', 'page', async () => new Response('<html>Sign in to the Wi-Fi</html>')],
    ['answers with other JSON', 'json', async () => Response.json([{ did: 7 }])],
  ])(
    'that %s stops what needs it with 503, and nothing else, until it is back',
    async (fault, name, answer) => {
      const person = await relay.signUp()
      const settled = (call) => (fault === 'is silent' ? waitedOut(relay, call) : call)
      const rename = () => person.post('identity.updateHandle', { handle: `${name}-renamed.test` })
      await relay.advance(6 * MINUTE)
      relay.proxy.intercept = answer

      await ok(settled(person.put('meanwhile')))
      for (const call of [rename, () => createAccount(relay.url, `${name}-new`)])
        expect(await outcome(settled(call()))).toMatch(/^503 (DirectoryUnavailable|InvalidLog)$/)
      expect((await ok(person.get('server.getSession'))).handle).toBe(person.handle)

      relay.setDirectoryDown(false)
      await ok(rename())
      expect((await logOf(relay.plc, person.did)).data.alsoKnownAs).toEqual([`at://${name}-renamed.test`])
      await relay.signUp(`${name}-new`)
      expect(await exportedKeys(person)).toEqual(['meanwhile'])
    },
  )
})

describe('a mail server', () => {
  const echo = (socket) => {
    socket.write('220 Ready\r\n')
    socket.on('data', (line) =>
      socket.write(/^EHLO/.test(line) ? '250-Hello\r\n250 AUTH PLAIN\r\n' : `535 What is ${line}`),
    )
  }

  test.each([
    ['never ends its greeting', /took too long/, (socket) => socket.write('220-Wait for it\r\n')],
    ['speaks another protocol', /not SMTP/, (socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n')],
    ['hangs up', /closed/i, (socket) => socket.end()],
    ['quotes the password back', /AUTH PLAIN with 535/, echo],
  ])(
    'that %s gives 502 and a log with no secret, and mail flows once it is back',
    async (fault, reason, behave) => {
      const sockets = []
      const broken = createServer(
        (socket) => sockets.push(socket) && behave(socket.on('error', () => {}).resume()),
      )
      await once(broken.listen(0, '127.0.0.1'), 'listening')
      const { port } = broken.address()
      await using relay = await ownRelay(
        sendingBy(`smtp://relay:${encodeURIComponent(SMTP_PASSWORD)}@127.0.0.1:${port}`),
      )
      const alice = await relay.signUp()
      const call = outcome(alice.post('server.requestEmailConfirmation'))
      await eventually(() => sockets.length > 0)
      if (fault.startsWith('never')) await relay.advance(30 * SECOND)
      expect(await call).toBe('502 UpstreamFailure')
      expect(relay.logs().join()).toMatch(reason)
      expect(relay.logs().join()).not.toContain(btoa(`\0relay\0${SMTP_PASSWORD}`))

      // This waits for the relay to have hung up.
      await once(broken.close(), 'close')
      await using smtp = await mailServer({ port })
      await ok(alice.post('server.requestEmailConfirmation'))
      expect(smtp.letters).toHaveLength(1)
    },
  )
})

test('an AppView that hangs up or answers nonsense gives 502, stops no write, and is used again at once', async () => {
  await using relay = await proxyingRelay()
  const timeline = () => told(relay.call('app.bsky.feed.getTimeline'))
  for (const [index, fault] of [
    (request) => request.socket.destroy(),
    (request) => request.socket.end('SSH-2.0-OpenSSH\r\n'),
    (_, response) => response.writeHead(500, { 'content-type': 'application/json' }).end('{"error": ['),
  ].entries()) {
    relay.answerWith(fault)
    expect(await timeline()).toStartWith('502 UpstreamFailure')
    await relay.write('com.example.note', {}, { rkey: `${index}` })
    relay.answerWith((_, response) => json(response, { feed: [] }))
    expect(await timeline()).toBe('200')
  }
})
