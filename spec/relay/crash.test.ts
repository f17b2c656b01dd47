import { expect, test } from 'bun:test'
import { startDev } from '../support/processes.ts'
import { exportedKeys, ok, signUp, subscribe, writeOf } from './client.ts'

test('every write that was acknowledged survives kill -9 under load, whole and on the firehose', async () => {
  let server = await startDev()
  const accounts = await Promise.all([1, 2, 3].map(() => signUp(server.relay)))
  const acknowledged = []

  const writer = async (account, lane: number) => {
    for (let n = 0; n < 200; n++) {
      const name = `${lane}-${n}`
      const pair = ['a', 'b'].map((half) => writeOf('create', `${name}${half}`, { name }))
      const answer = await account.apply(pair).catch(() => undefined)
      if (!answer) return
      const { commit } = await ok(answer)
      if (acknowledged.push({ account, name, rev: commit.rev }) === 50) server.stop('SIGKILL')
    }
  }
  await Promise.all([...accounts, ...accounts, ...accounts].map(writer))
  await server.stop('SIGKILL')
  server = await server.restart()

  using stream = await subscribe(server.relay, 0)
  for (const account of accounts) {
    const own = acknowledged.filter((write) => write.account === account)
    const keys = await exportedKeys(account)
    const names = [...new Set(keys.map((key) => key.slice(0, -1)))]
    expect(names).toEqual(expect.arrayContaining(own.map(({ name }) => name)))
    expect(keys).toHaveLength(2 * names.length)

    await stream.reach(await ok(account.put('last')))
    const commits = stream.events.filter(({ repo }) => repo === account.did)
    const revs = commits.map(({ rev }) => rev)
    expect(revs).toEqual(expect.arrayContaining(own.map(({ rev }) => rev)))
    expect(commits.map(({ since }) => since)).toEqual([null, ...revs.slice(0, -1)])
    expect(commits.flatMap(({ ops }) => ops)).toHaveLength(keys.length + 1)
  }
  await server.stop()
})
