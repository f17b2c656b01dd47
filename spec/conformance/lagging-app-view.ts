import { signUp, unknownDid } from './accounts.ts'
import { createdAt, post, posts, strangeCid, uniqueKey } from './records.ts'
import { refusal } from './stand-in.ts'
import { ok, query } from './xrpc.ts'

export const stranger = { did: unknownDid, handle: 'stranger.example.com' }
export const refTo = ({ uri, cid }) => ({ uri, cid })
export const replyTo = (parent, root = parent) => ({ reply: { parent: refTo(parent), root: refTo(root) } })
export const threadOf = (post, fields = {}) => ({
  $type: 'app.bsky.feed.defs#threadViewPost',
  post,
  ...fields,
})

/** A post as an AppView shows it. */
export const viewOf = (author, fields = {}) => ({
  uri: `at://${author.did}/${posts}/${uniqueKey()}`,
  cid: strangeCid,
  author,
  record: post(),
  indexedAt: createdAt,
  ...fields,
})

/** A new account whose later writes `appView` has not seen, as of now or of the last `catchUp`. */
export async function aheadOf(appView, { isEmpty = false } = {}) {
  const account = await signUp()
  if (!isEmpty) await ok(account.create())
  let rev: string
  const catchUp = async () => {
    appView.reset()
    rev = (await account.head()).rev
  }
  await catchUp()
  const { did, handle, accessJwt: token } = account
  return {
    ...account,
    catchUp,
    author: { did, handle, displayName: 'Old name' },
    seen: () => ({ 'atproto-repo-rev': rev }),
    post: (fields = {}) => ok(account.create({ collection: posts, record: post(fields) })),
    setProfile: (record) => ok(account.put({ collection: 'app.bsky.actor.profile', rkey: 'self', record })),
    /** Calls a method, to which the AppView answers `body`, or else that it has found nothing. */
    read(name, params, body?, headers = {}) {
      const seen = { 'atproto-repo-rev': rev, ...headers }
      appView.answer(`app.bsky.${name}`, (call) => {
        const answer = typeof body === 'function' ? body(call) : body
        return answer ? Response.json(answer, { headers: seen }) : refusal(400, 'NotFound', seen)
      })
      return query(`app.bsky.${name}`, params, { token })
    },
  }
}
