import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { Effect } from 'effect'
import { LONGEST_FRAME } from '../../runtime/tunnel/pipe.ts'
import { eventually } from '../support/processes.ts'
import { mustSkip, transports } from './transports.ts'
import { wire } from './wire.ts'

for (const transport of transports) {
  describe.skipIf(mustSkip(transport))(`a pipe over ${transport}`, () => {
    let over: Awaited<ReturnType<typeof wire>>
    beforeAll(async () => {
      over = await wire(transport)
    })
    afterAll(() => over.stop())

    test('closes on a flood of bytes that nobody takes', async () => {
      const { relay, desktop } = await over.pipes()
      for (const length of [...Array(4).fill(LONGEST_FRAME), 1]) {
        const before = relay.pipe.arrivals
        desktop.pipe.send(new Uint8Array(length))
        await eventually(() => relay.pipe.arrivals > before)
      }
      expect(await desktop.failure(desktop.pipe.receive)).toContain('the connection closed')
      await relay.run(Effect.replicateEffect(relay.pipe.receive, 4))
      expect(await relay.failure(relay.pipe.receive)).toContain('sent too much')
    })

    test.each(['relay', 'desktop'])('closes when the %s sends more than the other end takes', async (end) => {
      const from = (await over.pipes())[end]
      const frame = new Uint8Array(LONGEST_FRAME)
      // The other end is in this process, so it reads nothing while this loop runs.
      for (let count = 0; count < 12; count++) from.pipe.send(frame)
      expect(await from.failure(from.pipe.receive)).toContain('does not take what is sent')
    })
  })
}
