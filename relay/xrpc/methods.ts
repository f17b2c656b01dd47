import { proxyMethods } from '../proxy/methods.ts'
import { accountLifeMethods } from './account-life.ts'
import { adminMethods } from './admin.ts'
import { appPasswordMethods } from './app-passwords.ts'
import { emailMethods } from './email.ts'
import { identityMethods } from './identity.ts'
import { inviteMethods } from './invites.ts'
import type { Method } from './method.ts'
import { repoReadMethods } from './repo-reads.ts'
import { repoWriteMethods } from './repo-writes.ts'
import { describeServer } from './server-info.ts'
import { sessionMethods } from './sessions.ts'
import { syncMethods } from './sync.ts'
import { takedownMethods } from './takedowns.ts'

export const methods: ReadonlyArray<Method> = [
  describeServer,
  ...sessionMethods,
  ...appPasswordMethods,
  ...emailMethods,
  ...accountLifeMethods,
  ...identityMethods,
  ...repoWriteMethods,
  ...repoReadMethods,
  ...syncMethods,
  ...inviteMethods,
  ...adminMethods,
  ...takedownMethods,
  ...proxyMethods,
]
