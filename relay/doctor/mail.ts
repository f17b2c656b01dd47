import { Redacted } from 'effect'
import { bySmtp, complaintOf } from '../../runtime/mail/mailer.ts'
import { codeOf } from './ask.ts'
import { type Finding, fail, ok, type Patient, warn } from './finding.ts'

const letter = { subject: 'A test from holdfast doctor', text: 'This relay can send mail.\n' }

function fixFor(error: unknown): string {
  if (codeOf(error) === 'EAUTH')
    return 'Correct the user and password in HOLDFAST_SMTP_URL. In them, write / ? # % as %2F %3F %23 %25.'
  if (['EENVELOPE', 'EMESSAGE'].includes(codeOf(error)))
    return 'Set --mail-from to an address that this login may send as, and check the recipient.'
  if (codeOf(error) === 'ETLS' || /certificate|ssl|tls/i.test(complaintOf(error)))
    return 'Use smtps:// for port 465 and smtp:// for 587, with the name on its certificate. For a private authority, set NODE_EXTRA_CA_CERTS.'
  return 'Check the host and port in HOLDFAST_SMTP_URL. Many hosting companies block ports 25, 465 and 587 until asked.'
}

/** Signs in to the mail server. It sends a letter only if there is somebody `to` send it to. */
export async function checkMail({ settings: { mail }, patience }: Patient, to?: string): Promise<Finding> {
  if (mail.kind !== 'smtp')
    return warn(
      'No mail server is set, so nobody can reset a password or confirm an email.',
      'Set HOLDFAST_SMTP_URL and --mail-from.',
    )
  const [address, signal] = [Redacted.value(mail.url), AbortSignal.timeout(patience)]
  const { host } = new URL(address)
  const timeUp = new Promise<never>((_, reject) => {
    signal.addEventListener('abort', () => reject(new Error('it did not answer in time')))
  })
  try {
    await Promise.race([timeUp, bySmtp(address, to ? { ...letter, from: mail.from, to } : undefined, signal)])
    return ok(
      to ? `${host} took a letter to ${to}.` : `${host} lets the relay in. To send a letter, add --mail-to.`,
    )
  } catch (error) {
    return fail(`Mail through ${host} fails: ${complaintOf(error).trim().replace(/\.$/, '')}.`, fixFor(error))
  }
}
