import { expect, test } from 'bun:test'
import { startHoldfast } from '../conformance/target.ts'
import { finished, projectRoot, spawn } from '../support/processes.ts'
import { startCluster } from './cluster.ts'

test('the conformance suite passes across three nodes, and after a freeze and a kill', async () => {
  await using cluster = await startHoldfast(startCluster)
  const { kind, pds, plc, handleDomain, adminPassword, appView, smtpPort } = cluster
  const env = {
    CONFORMANCE_TARGET: JSON.stringify({ kind, pds, plc, handleDomain, adminPassword, appView, smtpPort }),
  }
  async function conforms(...files: string[]) {
    const command = [
      process.execPath,
      'test',
      '--timeout=60000',
      '--only-failures',
      ...files.map((file) => `spec/conformance/${file}`),
    ]
    const { code, stderr } = await finished(spawn(command, { cwd: projectRoot, env }))
    console.log(stderr.trim().split('\n').at(-1))
    expect(code, stderr + cluster.log()).toBe(0)
  }
  await conforms('')

  cluster.signal(0, 'SIGSTOP')
  await cluster.shared(2)
  await conforms('writing-records', 'concurrency', 'sessions')
  cluster.signal(0, 'SIGCONT')
  await cluster.shared(3)
  cluster.signal(1, 'SIGKILL')
  await conforms('batches', 'firehose', 'blobs', 'importing')
  expect(cluster.log()).not.toContain('Storage failed')
})
