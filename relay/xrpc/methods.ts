import type { Method } from './method.ts'
import { repoReadMethods } from './repo-reads.ts'
import { repoWriteMethods } from './repo-writes.ts'
import { serverInfoMethods } from './server-info.ts'
import { sessionMethods } from './sessions.ts'
import { syncMethods } from './sync.ts'

export const methods: ReadonlyArray<Method> = [
  ...serverInfoMethods,
  ...sessionMethods,
  ...repoWriteMethods,
  ...repoReadMethods,
  ...syncMethods,
]
