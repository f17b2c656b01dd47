import { once } from 'node:events'
import { buffer } from 'node:stream/consumers'
import PostalMime from 'postal-mime'
import { SMTPServer } from 'smtp-server'
import { eventually } from '../support/processes.ts'

const received = []

/** The mail server refuses every address here. */
export const undeliverableDomain = 'undeliverable.test'

/** Takes all of the target's mail, for as long as the suite runs. */
export async function openMailbox(port) {
  const smtp = new SMTPServer({
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    onRcptTo: ({ address }, _session, answer) =>
      answer(address.endsWith(`@${undeliverableDomain}`) ? new Error('No such mailbox') : undefined),
    async onData(stream, { envelope }, accept) {
      const letter = await PostalMime.parse(await buffer(stream))
      for (const { address } of envelope.rcptTo) received.push({ ...letter, to: address.toLowerCase() })
      accept()
    },
  })
  smtp.server.unref()
  await once(smtp.listen(port, '127.0.0.1'), 'listening')
}

/** Oldest first. Servers hand a letter over before they answer the call that sends it. */
export const lettersTo = (address) => received.filter(({ to }) => to === address.toLowerCase())

/** The code in the last letter to an address. */
export async function lastCode(address) {
  const { text } = await eventually(() => lettersTo(address).at(-1), `a letter to ${address}`)
  return /\b[A-Z2-7]{5}-[A-Z2-7]{5}\b/.exec(text)[0]
}
