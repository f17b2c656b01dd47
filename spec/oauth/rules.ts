// Who may call each method that takes a credential.
import { password } from '../relay/client.ts'

export const APP_VIEW = 'did:web:appview.example.com'
export const NOTES = 'com.example.note'

type Rule = {
  /** A query's parameters, or a procedure's body. Its argument has the `did` and `email` of the account. */
  query?: (owner) => object
  body?: (owner) => object | Uint8Array | undefined
  type?: string
  /** The least that admits it: a password's session, either kind of app password, or another credential. */
  needs: 'appPassword' | 'privileged' | 'password' | 'refreshToken' | 'serviceToken' | 'operator'
  /** The scope that admits it, with near misses that must not. Without one, OAuth never does. */
  scope?: string
  tooNarrow?: string[]
  /** It names the account. Any other method acts on its caller alone. */
  named?: true
  /** It is public while the account is active, so it is tried on one that is not. */
  hidden?: true
  /** It leaves the account unfit for other tests. */
  spoils?: true
  /** How the handler refuses this input, where good input would take a test of its own. */
  answer?: RegExp
}

const none = () => undefined
const blank = () => ({})
const ofDid = ({ did }) => ({ did })
const wrongCode = 'AAAAA-AAAAA'
const EMAILED = /code that was last emailed/
export const blob = Buffer.from('a blob')

const rpc = (lxm, service = 'bsky_appview', did = APP_VIEW) => `rpc:${lxm}?aud=${did}%23${service}`
const calling = (lxm, service?) => ({
  needs: 'appPassword',
  scope: rpc(lxm, service),
  tooNarrow: [
    rpc('com.example.other', service),
    rpc(lxm, 'other'),
    rpc(lxm, service, 'did:web:other.example.com'),
  ],
})
const asking = (lxm, query = {}) => ({ [lxm]: { ...calling(lxm), query: () => query } })

const writing = (actions, tooFew, fields) => ({
  needs: 'appPassword',
  named: true,
  body: ({ did }) => ({ repo: did, ...fields }),
  scope: `repo:${NOTES}?${actions.map((action) => `action=${action}`).join('&')}`,
  tooNarrow: ['repo:com.example.other', ...tooFew.map((action) => `repo:*?action=${action}`)],
})

const reading = (params = blank) => ({
  needs: 'appPassword',
  named: true,
  hidden: true,
  scope: '',
  query: (owner) => ({ did: owner.did, ...params(owner) }),
})

const wholeIdentity = { scope: 'identity:*', tooNarrow: ['identity:handle', 'transition:generic'] }
const managing = (what) => ({
  scope: `account:${what}?action=manage`,
  tooNarrow: [`account:${what}`, 'transition:generic transition:email'],
})
const push = () => ({ serviceDid: APP_VIEW, token: 'token', platform: 'web', appId: 'app' })
const subjectOf = ({ did }) => ({ $type: 'com.atproto.admin.defs#repoRef', did })
const operating = (rule) => ({ needs: 'operator', ...rule })

const atproto: Record<string, Rule> = {
  'server.createAccount': {
    needs: 'serviceToken',
    body: ({ did }) => ({ did, handle: 'moving.test', email: 'moving@example.com', password }),
    answer: /has an account here already/,
  },
  'server.getSession': { needs: 'appPassword', query: blank, scope: '' },
  'server.refreshSession': { needs: 'refreshToken', body: none },
  'server.deleteSession': { needs: 'refreshToken', body: none },
  'temp.checkSignupQueue': { needs: 'appPassword', query: blank },
  'server.createAppPassword': { needs: 'password', body: () => ({ name: crypto.randomUUID() }) },
  'server.listAppPasswords': { needs: 'appPassword', query: blank },
  'server.revokeAppPassword': { needs: 'appPassword', body: () => ({ name: 'spare' }) },
  'server.getAccountInviteCodes': { needs: 'password', query: blank },
  'server.requestEmailConfirmation': { needs: 'appPassword', body: none, ...managing('email') },
  'server.confirmEmail': {
    needs: 'appPassword',
    body: ({ email }) => ({ email, token: wrongCode }),
    ...managing('email'),
    answer: /code that was last emailed|not this account's/,
  },
  'server.requestEmailUpdate': { needs: 'password', body: none },
  'server.updateEmail': { needs: 'password', body: () => ({ email: `${crypto.randomUUID()}@example.com` }) },
  'server.activateAccount': { needs: 'password', body: none },
  'server.deactivateAccount': { needs: 'password', body: blank, spoils: true, ...managing('status') },
  'server.requestAccountDelete': { needs: 'password', body: none },
  'server.checkAccountStatus': { needs: 'appPassword', query: blank, scope: '' },
  'server.getServiceAuth': {
    ...calling('chat.bsky.convo.getLog'),
    needs: 'privileged',
    query: () => ({ aud: `${APP_VIEW}#bsky_appview`, lxm: 'chat.bsky.convo.getLog' }),
  },

  'identity.updateHandle': {
    needs: 'appPassword',
    body: () => ({ handle: `n${crypto.randomUUID().slice(0, 8)}.test` }),
    scope: 'identity:handle',
    tooNarrow: ['transition:generic'],
  },
  'identity.getRecommendedDidCredentials': { needs: 'appPassword', query: blank, scope: '' },
  'identity.requestPlcOperationSignature': { needs: 'password', body: none, ...wholeIdentity },
  'identity.signPlcOperation': {
    needs: 'password',
    body: () => ({ token: wrongCode }),
    ...wholeIdentity,
    answer: EMAILED,
  },
  'identity.submitPlcOperation': {
    needs: 'appPassword',
    body: () => ({ operation: {} }),
    ...wholeIdentity,
    answer: /^400 InvalidRequest .*operation/,
  },

  'repo.createRecord': writing(['create'], ['update', 'delete'], { collection: NOTES, record: {} }),
  'repo.putRecord': writing(['create', 'update'], ['create', 'update'], {
    collection: NOTES,
    rkey: 'put',
    record: {},
  }),
  'repo.deleteRecord': writing(['delete'], ['create', 'update'], { collection: NOTES, rkey: 'put' }),
  'repo.applyWrites': writing(['create'], ['update', 'delete'], {
    writes: [{ $type: 'com.atproto.repo.applyWrites#create', collection: NOTES, value: {} }],
  }),
  'repo.uploadBlob': {
    needs: 'appPassword',
    body: () => blob,
    type: 'text/plain',
    scope: 'blob:text/*',
    tooNarrow: ['blob:image/*', 'repo:*'],
  },
  'repo.importRepo': {
    needs: 'password',
    body: () => blob,
    type: 'application/vnd.ipld.car',
    ...managing('repo'),
    answer: /^400 InvalidRequest .*(CAR|deactivate)/i,
  },
  'repo.listMissingBlobs': { needs: 'appPassword', query: blank, scope: '' },

  'sync.getRepo': reading(),
  'sync.getCheckout': reading(),
  'sync.getHead': reading(),
  'sync.getLatestCommit': reading(),
  'sync.listBlobs': reading(),
  'sync.getRecord': reading(() => ({ collection: NOTES, rkey: 'first' })),
  'sync.getBlocks': reading(({ recordCid }) => ({ cids: recordCid })),
  'sync.getBlob': reading(({ blobCid }) => ({ cid: blobCid })),

  'moderation.createReport': {
    ...calling('com.atproto.moderation.createReport', 'atproto_labeler'),
    body: (owner) => ({ reasonType: 'com.atproto.moderation.defs#reasonSpam', subject: subjectOf(owner) }),
  },

  'server.createInviteCode': operating({ body: () => ({ useCount: 1 }) }),
  'server.createInviteCodes': operating({ body: () => ({ codeCount: 1, useCount: 1 }) }),
  'admin.getInviteCodes': operating({ query: blank }),
  'admin.disableInviteCodes': operating({ body: ({ did }) => ({ accounts: [did] }) }),
  'admin.disableAccountInvites': operating({ body: ({ did }) => ({ account: did }) }),
  'admin.enableAccountInvites': operating({ body: ({ did }) => ({ account: did }) }),
  'admin.getAccountInfo': operating({ query: ofDid }),
  'admin.getAccountInfos': operating({ query: ({ did }) => ({ dids: did }) }),
  'admin.getSubjectStatus': operating({ query: ofDid }),
  'admin.updateSubjectStatus': operating({
    body: (owner) => ({ subject: subjectOf(owner), takedown: { applied: false } }),
  }),
  'admin.updateAccountEmail': operating({
    body: ({ did }) => ({ account: did, email: 'given@example.com' }),
  }),
  'admin.updateAccountHandle': operating({ body: ({ did }) => ({ did, handle: 'given.test' }) }),
  'admin.sendEmail': operating({
    body: ({ did }) => ({ recipientDid: did, senderDid: did, content: 'Hello' }),
  }),
  'admin.updateAccountPassword': operating({ body: ({ did }) => ({ did, password }), spoils: true }),
  'admin.deleteAccount': operating({ body: ofDid, spoils: true }),
}

const actor = 'someone.example.com'
const feed = `at://${actor}/app.bsky.feed.generator/best`
const [getFeed, getSkeleton] = [rpc('app.bsky.feed.getFeed'), rpc('app.bsky.feed.getFeedSkeleton')]

export const rules: Record<string, Rule> = {
  ...Object.fromEntries(Object.entries(atproto).map(([name, rule]) => [`com.atproto.${name}`, rule])),
  ...asking('app.bsky.actor.getPreferences'),
  ...asking('app.bsky.actor.getProfile', { actor }),
  ...asking('app.bsky.actor.getProfiles', { actors: actor }),
  ...asking('app.bsky.feed.getActorLikes', { actor }),
  ...asking('app.bsky.feed.getAuthorFeed', { actor }),
  ...asking('app.bsky.feed.getTimeline'),
  ...asking('app.bsky.feed.getPostThread', { uri: `at://${actor}/app.bsky.feed.post/first` }),
  'app.bsky.actor.putPreferences': {
    ...calling('app.bsky.actor.putPreferences'),
    body: () => ({ preferences: [] }),
  },
  'app.bsky.notification.registerPush': {
    ...calling('app.bsky.notification.registerPush', 'bsky_notif'),
    body: push,
  },
  'app.bsky.notification.unregisterPush': {
    ...calling('app.bsky.notification.unregisterPush', 'bsky_notif'),
    body: push,
  },
  'app.bsky.feed.getFeed': {
    needs: 'appPassword',
    query: () => ({ feed }),
    scope: `${getFeed} ${getSkeleton}`,
    tooNarrow: [getFeed, getSkeleton],
  },
}

/** Methods that the relay only passes on. */
export const proxiedRules: Record<string, Rule> = {
  ...asking('com.example.getAnything'),
  'com.example.doAnything': {
    needs: 'appPassword',
    body: blank,
    scope: 'transition:generic',
    tooNarrow: ['repo:*'],
  },
  'chat.bsky.convo.listConvos': {
    needs: 'privileged',
    query: blank,
    scope: 'transition:chat.bsky',
    tooNarrow: ['transition:generic'],
  },
}
