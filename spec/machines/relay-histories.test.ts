import { afterAll, expect, test } from 'bun:test'
import { AtpAgent } from '@atproto/api'
import { Effect } from 'effect'
import fc from 'fast-check'
import { Accounts } from '../../actors/relay/accounts.ts'
import { writeVerdict } from '../../machines/account.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { findRepo } from '../../runtime/repo/repos.ts'
import { sql, transact } from '../../runtime/store/database.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { histories, pickEvent, samples } from './samples.ts'

const directory = await directoryInProcess()
let relay = await relayInProcess(directory.url)
afterAll(() => Promise.all([relay.stop(), directory.stop()]))

const accounts = (use) => relay.run(Accounts.use(use))

/** An account that may promote a desktop, without the cost of a wallet's ceremony. */
async function newAccount(name) {
  const agent = new AtpAgent({ service: relay.url })
  await agent.createAccount({
    handle: `${name}.test`,
    email: `${name}@example.com`,
    password: 'a long password',
  })
  const { id, did } = await accounts((it) => it.find(agent.did))
  await relay.run(
    transact(
      sql`UPDATE actors SET state = json_set(state, '$.context.hasWallet', json('true')) WHERE id = ${id}`,
    ),
  )
  relay = await relay.restart()
  return { id, did }
}

test("whatever its history, the relay commits exactly when the account's machine gives it authority", async () => {
  let runs = 0
  const outcomes = new Set()
  const property = fc.asyncProperty(histories, async (moves) => {
    const { id, did } = await newAccount(`run${runs++}`)
    const head = async () => (await relay.run(findRepo(did)))?.head
    let account = await accounts((it) => it.get(id))
    for (const move of moves) {
      if ('restart' in move) relay = await relay.restart(move.restart)
      else if ('wait' in move) await relay.advance(move.wait)
      else {
        const { keys, statements } = await relay.run(Keyring.useSync((keyring) => keyring.issue(id)))
        const event = { ...pickEvent(move, samples.account.events, account.state), keys }
        await accounts((it) => Effect.ignore(it.send(id, event, statements)))
      }
      // What the DID says can bring a fresh signature, which is no write.
      await accounts((it) => Effect.ignore(it.refresh(id)))
      const before = await head()
      const wrote = await accounts((it) => Effect.isSuccess(it.write(id, { writes: [] })))
      account = await accounts((it) => it.get(id))
      outcomes.add(wrote)
      expect(wrote).toBe(account !== undefined && writeVerdict(account.state).authority === 'relay')
      if (!account) return
      expect((await head()) !== before).toBe(wrote)
    }
  })
  await fc.assert(property, { seed: 2583, numRuns: 10 })
  expect(outcomes.size).toBe(2)
})
