// What the provider keeps while a flow is under way.
import type { DeviceStore, LexiconStore, ReplayStore, RequestStore } from '@atproto/oauth-provider/store'
import { DAY } from '../../machines/durations.ts'
import { deleteBrowser, readBrowser, saveBrowser, updateBrowser } from '../../runtime/oauth/browsers.ts'
import {
  deletePermissionSet,
  findPermissionSet,
  savePermissionSet,
} from '../../runtime/oauth/permission-sets.ts'
import {
  createRequest,
  deleteRequest,
  readRequest,
  spendCode,
  updateRequest,
} from '../../runtime/oauth/requests.ts'
import { isFirstUse } from '../../runtime/oauth/single-use.ts'
import type { Bridge } from './bridge.ts'
import { CLOCK_TOLERANCE } from './clock-skew.ts'

/** The client's own `exp` sets the time frame, and a wrong clock stretches it at both ends. */
const keptUntil = (timeFrame: number): number =>
  Date.now() + Math.min(Math.max(timeFrame, 0), 2 * DAY) + 2 * CLOCK_TOLERANCE

export const flowStore = ({ run }: Bridge): RequestStore & DeviceStore & LexiconStore & ReplayStore => ({
  createRequest: (id, data) => run(createRequest(id, data)),
  readRequest: (id) => run(readRequest(id)),
  updateRequest: (id, data) => run(updateRequest(id, data)),
  deleteRequest: (id) => run(deleteRequest(id)),
  consumeRequestCode: (code) => run(spendCode(code)),

  createDevice: (id, data) => run(saveBrowser(id, data)),
  readDevice: (id) => run(readBrowser(id)),
  updateDevice: (id, data) => run(updateBrowser(id, data)),
  deleteDevice: (id) => run(deleteBrowser(id)),

  findLexicon: (nsid) => run(findPermissionSet(nsid)),
  storeLexicon: (nsid, data) => run(savePermissionSet(nsid, data)),
  deleteLexicon: (nsid) => run(deletePermissionSet(nsid)),

  unique: (kind, value, timeFrame) => run(isFirstUse(kind, value, keptUntil(timeFrame))),
})
