import { expect, test } from 'bun:test'
import { methods } from '../../relay/xrpc/methods.ts'
import { SUBSCRIBE_REPOS } from '../../relay/xrpc/subscribe-repos.ts'
import { published } from '../../runtime/repo/lexicons.ts'
import { differences } from '../conformance/differences.ts'
import { proxyDifferences } from '../conformance/proxy-differences.ts'
import { tableUnder, unservedMethods } from '../support/compatibility-page.ts'

const servedByReference = Object.entries({
  admin: `deleteAccount disableAccountInvites disableInviteCodes enableAccountInvites getAccountInfo
    getAccountInfos getInviteCodes getSubjectStatus sendEmail updateAccountEmail
    updateAccountHandle updateAccountPassword updateSubjectStatus`,
  identity: `getRecommendedDidCredentials requestPlcOperationSignature resolveHandle signPlcOperation
    submitPlcOperation updateHandle`,
  moderation: `createReport`,
  repo: `applyWrites createRecord deleteRecord describeRepo getRecord importRepo listMissingBlobs
    listRecords putRecord uploadBlob`,
  server: `activateAccount checkAccountStatus confirmEmail createAccount createAppPassword
    createInviteCode createInviteCodes createSession deactivateAccount deleteAccount
    deleteSession describeServer getAccountInviteCodes getServiceAuth getSession
    listAppPasswords refreshSession requestAccountDelete requestEmailConfirmation
    requestEmailUpdate requestPasswordReset reserveSigningKey resetPassword revokeAppPassword
    updateEmail`,
  sync: `getBlob getBlocks getCheckout getHead getLatestCommit getRecord getRepo getRepoStatus
    listBlobs listRepos subscribeRepos`,
  temp: `checkSignupQueue`,
}).flatMap(([group, names]) => names.split(/\s+/).map((name) => `com.atproto.${group}.${name}`))

const served = [...methods.map(({ nsid }) => nsid), SUBSCRIBE_REPOS]
const declared = published()
  .filter(({ defs }) => ['query', 'procedure', 'subscription'].includes(defs.main?.type))
  .map(({ id }) => id)

test('each com.atproto method is either served or listed with a reason, and never both', () => {
  const missing = declared.filter((nsid) => nsid.startsWith('com.atproto.') && !served.includes(nsid))
  expect([...unservedMethods.keys()].sort()).toEqual(missing.sort())
  for (const [nsid, reason] of unservedMethods) expect(reason, nsid).toMatch(/\w+ \w+/)
})

test('every method that the reference serves is served', () => {
  expect(servedByReference.filter((nsid) => !served.includes(nsid))).toEqual([])
})

test('every route has a lexicon, and no method has two routes', () => {
  expect(served.filter((nsid) => !declared.includes(nsid))).toEqual([])
  expect(served).toEqual([...new Set(served)])
})

test.each([
  ['Repos and accounts', differences],
  ['Proxying', proxyDifferences],
])('the page lists the deliberate differences under "%s" as the suite expects them', (heading, cases) => {
  expect(tableUnder(heading)).toEqual(
    Object.entries(cases).map(([name, { reference, holdfast, reason }]) => [
      name,
      reference,
      holdfast,
      reason,
    ]),
  )
})
