import type { Method } from '../xrpc/method.ts'
import { getFeed } from './feed-generators.ts'
import { preferenceMethods } from './preferences.ts'
import { pushMethods } from './push.ts'
import { readAfterWriteMethods } from './read-after-write/methods.ts'
import { createReport } from './reports.ts'
import { getServiceAuth } from './service-auth.ts'

/** Other services' methods that take more than passing on, and the way to call those services directly. */
export const proxyMethods: ReadonlyArray<Method> = [
  getServiceAuth,
  getFeed,
  createReport,
  ...pushMethods,
  ...preferenceMethods,
  ...readAfterWriteMethods,
]
