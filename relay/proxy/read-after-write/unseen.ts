import type { AppBskyActorProfile, AppBskyFeedPost } from '@atproto/api'
import { isValidTid } from '@atproto/syntax'
import { Effect } from 'effect'
import type { Relayed } from '../../../actors/relay/relay-services.ts'
import { RelaySettings, type Settings } from '../../../runtime/relay-settings.ts'
import { Lexicons } from '../../../runtime/repo/lexicons.ts'
import { type RecentRecord, recordsSince } from '../../../runtime/repo/recent-records.ts'
import { findRecord, type StoredRecord } from '../../../runtime/repo/records.ts'
import type { Caller } from '../../xrpc/auth.ts'
import type { Errand } from '../upstream.ts'

export const POST = 'app.bsky.feed.post'
const PROFILE = 'app.bsky.actor.profile'
const MOST_RECORDS = 30

export type Profile = AppBskyActorProfile.Record
export type Post = Omit<RecentRecord, 'value'> & { readonly value: AppBskyFeedPost.Record }

export type OwnErrand = Errand & { readonly as: Caller }

/** What the caller has written that an AppView has not seen, with what it takes to show it. */
export interface Unseen {
  readonly errand: OwnErrand
  readonly settings: Settings
  /** Oldest first. */
  readonly posts: ReadonlyArray<Post>
  /** The present one, seen or not. */
  readonly profile: Profile | undefined
  readonly profileIsNew: boolean
  readonly firstWrittenAt: number
}

/** A record can be stored unchecked. An AppView would drop a malformed one, and it could break an app. */
const wellFormed = (collection: string): Effect.Effect<(record: StoredRecord) => boolean> =>
  Effect.gen(function* () {
    const catalog = yield* Lexicons
    const schema = yield* Effect.promise(() => catalog.main(collection, 'record'))
    return ({ value }) => schema !== undefined && 'matches' in schema && schema.matches(value)
  })

/** `rev` is the last revision of the caller's repo that the AppView has, by its own word. */
export const unseenSince = Effect.fnUntraced(function* (
  errand: OwnErrand,
  rev: string | null | undefined,
): Relayed<Unseen | undefined> {
  if (!rev || !isValidTid(rev)) return undefined
  const { did } = errand.as
  const recent = yield* recordsSince(did, rev, [POST, PROFILE], MOST_RECORDS)
  if (!recent[0]) return undefined
  const [isPost, isProfile] = [yield* wellFormed(POST), yield* wellFormed(PROFILE)]
  const stored = yield* findRecord(did, PROFILE, 'self')
  const profile = stored && isProfile(stored) ? stored : undefined
  return {
    errand,
    settings: yield* RelaySettings,
    posts: recent.filter((record) => record.collection === POST && isPost(record)) as Post[],
    profile: profile?.value as Profile | undefined,
    profileIsNew: recent.some(({ uri }) => uri === profile?.uri),
    firstWrittenAt: recent[0].writtenAt,
  }
})
