import { Socket } from 'node:net'
import { join } from 'node:path'
import { Context, Effect, Redacted } from 'effect'
import type { SendMailOptions } from 'nodemailer'
import { SECOND } from '../../machines/durations.ts'
import { isLoopback } from '../input/address.ts'
import { messageOf, type Problem, upstreamFailure } from '../problem.ts'
import { randomId } from '../random-id.ts'
import type { MailSettings } from '../relay-settings.ts'
import { createSecretFile } from '../store/durable-file.ts'
import { traced } from '../traced.ts'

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
/** For a whole delivery. A server that trickles, or talks without end, never lets the socket fall idle. */
const DEADLINE = 30 * SECOND

/** A server's complaint may quote what it was sent: the password as AUTH spells it, or the letter with its code. */
export function complaintOf(error: unknown): string {
  const {
    command = '',
    response,
    responseCode,
  } = Object(error) as { command?: string; response?: string; responseCode?: number }
  if (response === undefined || ['MAIL FROM', 'RCPT TO'].includes(command))
    return messageOf(error).slice(0, 300)
  return `the server answered ${command} with ${responseCode || 'something that is not SMTP'}`
}

/** With no mail, it only connects and signs in. */
export async function bySmtp(
  address: string,
  mail: SendMailOptions | undefined,
  signal: AbortSignal,
): Promise<void> {
  const { createTransport } = await import('nodemailer')
  const socket = new Socket()
  signal.addEventListener('abort', () => socket.destroy())
  const { protocol, hostname, port, username, password } = new URL(address)
  const secure = protocol === 'smtps:' || Number(port) === IMPLICIT_TLS_PORT
  const local = isLoopback(`http://${hostname}`)
  const transport = createTransport({
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port) || (secure ? IMPLICIT_TLS_PORT : 587),
    secure,
    socket,
    // Codes and the SMTP password cross no network in the clear, even if a server offers no STARTTLS.
    requireTLS: !local,
    // A mail server on this machine may be spoken to in the clear, so its self-signed STARTTLS is no worse.
    tls: { rejectUnauthorized: secure || !local },
    auth: username ? { user: decodeURIComponent(username), pass: decodeURIComponent(password) } : undefined,
    connectionTimeout: PATIENCE,
    greetingTimeout: PATIENCE,
    socketTimeout: PATIENCE,
  })
  await (mail ? transport.sendMail(mail) : transport.verify())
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
  async function deliver(to: string, letter: Letter, signal: AbortSignal): Promise<void> {
    if (settings.kind === 'none') throw new Error('no mail server is set (HOLDFAST_SMTP_URL)')
    const mail = { ...letter, from: settings.from, to: { name: '', address: to } }
    await (settings.kind === 'smtp'
      ? bySmtp(Redacted.value(settings.url), mail, signal)
      : intoOutbox(outbox, mail))
  }
  return {
    send: (to, letter) =>
      Effect.tryPromise({ try: (signal) => deliver(to, letter, signal), catch: complaintOf }).pipe(
        Effect.timeoutOrElse({ duration: DEADLINE, orElse: () => Effect.fail('the server took too long') }),
        Effect.tapError((why) => Effect.logError(`The mail "${letter.subject}" was not sent: ${why}`)),
        Effect.mapError(() =>
          upstreamFailure("The relay could not send the email. Its operator's log says why."),
        ),
        traced('mail.send'),
      ),
  }
}
