import type { Letter } from './mailer.ts'

const purposes = {
  confirmEmail: { subject: 'Confirm your email', act: 'confirm this address' },
  changeEmail: { subject: 'Change your email settings', act: 'change the email settings' },
  resetPassword: { subject: 'Reset your password', act: 'reset the password' },
  deleteAccount: { subject: 'Delete your account', act: 'delete, for good, the account' },
  signPlcOperation: { subject: 'Change your identity', act: 'change the keys or the host' },
  signIn: { subject: 'Sign in', act: 'sign in to the account' },
  releaseShare: { subject: 'Recover your root key', act: 'ask for the recovery share' },
} as const

export type CodePurpose = keyof typeof purposes

/** The code has a line of its own, so that no mail encoding breaks it. */
export const codeLetter = (purpose: CodePurpose, handle: string, code: string): Letter => ({
  subject: purposes[purpose].subject,
  text: `Use this code to ${purposes[purpose].act}
of @${handle}:

${code}

It works once, for 15 minutes. Give it to nobody else.
If you did not ask for it, do not use it.
`,
})

export const releaseLetter = (handle: string, deviceName: string, at: number): Letter => ({
  subject: 'Your recovery share has been asked for',
  text: `Somebody with the password of @${handle} and a code from this
mailbox has asked for share 2 of its root key, on a device that is
called "${deviceName}". It is released at ${new Date(at).toISOString()}.

If that was not you, run "holdfast wallet cancel-release", or reset
the password. Either stops it.
`,
})

export const storageLetter = (handle: string, percent: number): Letter => ({
  subject: `Your storage is ${percent}% full`,
  text: `The account @${handle} has used ${percent}% of its storage.

When it is full, new posts and uploads are refused. Reading, deleting
and exporting go on working. Delete something, or ask the operator
for more room.
`,
})
