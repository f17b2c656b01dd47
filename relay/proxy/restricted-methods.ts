// Names are compared in lower case, since some servers route without regard to case.
import { scopes } from '../../runtime/accounts/sessions.ts'
import type { Caller } from '../xrpc/auth.ts'

const accountMethods = new Set(
  [
    'admin.sendEmail',
    'identity.requestPlcOperationSignature',
    'identity.signPlcOperation',
    'identity.updateHandle',
    'server.activateAccount',
    'server.confirmEmail',
    'server.createAppPassword',
    'server.deactivateAccount',
    'server.getAccountInviteCodes',
    'server.getSession',
    'server.listAppPasswords',
    'server.requestAccountDelete',
    'server.requestEmailConfirmation',
    'server.requestEmailUpdate',
    'server.revokeAppPassword',
    'server.updateEmail',
  ].map((name) => `com.atproto.${name.toLowerCase()}`),
)

/** It manages the account itself, so nobody gets a service token for it. */
export const isProtected = (lxm: string): boolean => accountMethods.has(lxm.toLowerCase())

/** Private messages and moving the account are beyond a plain app password. OAuth has scopes for them. */
export const lacksPrivilege = ({ grant }: Caller, lxm: string): boolean =>
  grant.scope === scopes.appPassword && /^(chat\.bsky\.|com\.atproto\.server\.createAccount$)/i.test(lxm)
