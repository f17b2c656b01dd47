import { uniqueName } from './accounts.ts'
import { target } from './target.ts'
import { ok, procedure } from './xrpc.ts'

/** The access token of a session that a new app password opens. */
export async function appPasswordToken({ did, accessJwt: token }, privileged = false) {
  const input = { name: uniqueName(), privileged }
  const { password } = await ok(procedure('server.createAppPassword', input, { token }))
  return (await ok(procedure('server.createSession', { identifier: did, password }))).accessJwt
}

/** Takes an account down, and gives the access token that it may still get. */
export async function takenDownToken({ did, password }) {
  const headers = { authorization: `Basic ${btoa(`admin:${(await target()).adminPassword}`)}` }
  const subject = { $type: 'com.atproto.admin.defs#repoRef', did }
  await ok(procedure('admin.updateSubjectStatus', { subject, takedown: { applied: true } }, { headers }))
  const input = { identifier: did, password, allowTakendown: true }
  return (await ok(procedure('server.createSession', input))).accessJwt
}
