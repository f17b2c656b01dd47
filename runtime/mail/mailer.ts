import { join } from 'node:path'
import { Context, Effect, Redacted } from 'effect'
import type { SendMailOptions } from 'nodemailer'
import { SECOND } from '../../machines/durations.ts'
import { isLoopback } from '../input/address.ts'
import { messageOf, type Problem, upstreamFailure } from '../problem.ts'
import { randomId } from '../random-id.ts'
import type { MailSettings } from '../relay-settings.ts'
import { createSecretFile } from '../store/durable-file.ts'

export interface Letter {
  readonly subject: string
  readonly text: string
  readonly html?: string
}

export class Mailer extends Context.Service<
  Mailer,
  {
    /** Succeeds only once the mail has been handed over. */
    send(to: string, letter: Letter): Effect.Effect<void, Problem>
  }
>()('holdfast/Mailer') {}

const IMPLICIT_TLS_PORT = 465
const PATIENCE = 10 * SECOND

async function bySmtp(address: string, mail: SendMailOptions): Promise<void> {
  const { createTransport } = await import('nodemailer')
  const { protocol, hostname, port, username, password } = new URL(address)
  const secure = protocol === 'smtps:' || Number(port) === IMPLICIT_TLS_PORT
  const local = isLoopback(`http://${hostname}`)
  await createTransport({
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port) || (secure ? IMPLICIT_TLS_PORT : 587),
    secure,
    // Codes and the SMTP password cross no network in the clear, even if a server offers no STARTTLS.
    requireTLS: !local,
    // A mail server on this machine may be spoken to in the clear, so its self-signed STARTTLS is no worse.
    tls: { rejectUnauthorized: secure || !local },
    auth: username ? { user: decodeURIComponent(username), pass: decodeURIComponent(password) } : undefined,
    connectionTimeout: PATIENCE,
    greetingTimeout: PATIENCE,
    socketTimeout: PATIENCE,
  }).sendMail(mail)
}

let lastWritten = 0

async function intoOutbox(folder: string, mail: SendMailOptions): Promise<void> {
  const { createTransport } = await import('nodemailer')
  const { message } = await createTransport({ streamTransport: true, buffer: true }).sendMail(mail)
  // The names sort in the order of sending.
  lastWritten = Math.max(Date.now(), lastWritten + 1)
  await createSecretFile(join(folder, `${lastWritten}-${randomId().slice(0, 6)}.eml`), message.toString())
}

export function mailerFor(settings: MailSettings, outbox: string): Mailer['Service'] {
  async function deliver(to: string, letter: Letter): Promise<void> {
    if (settings.kind === 'none') throw new Error('no mail server is set (HOLDFAST_SMTP_URL)')
    const mail = { ...letter, from: settings.from, to: { name: '', address: to } }
    await (settings.kind === 'smtp' ? bySmtp(Redacted.value(settings.url), mail) : intoOutbox(outbox, mail))
  }
  return {
    send: (to, letter) =>
      Effect.tryPromise({ try: () => deliver(to, letter), catch: messageOf }).pipe(
        Effect.tapError((why) => Effect.logError(`The mail "${letter.subject}" was not sent: ${why}`)),
        Effect.mapError(() =>
          upstreamFailure("The relay could not send the email. Its operator's log says why."),
        ),
      ),
  }
}
