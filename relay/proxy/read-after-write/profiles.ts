import type { AppBskyActorDefs } from '@atproto/api'
import { type BlobRef, getBlobCidString } from '@atproto/lex-data'
import type { Unseen } from './unseen.ts'

type Basic = AppBskyActorDefs.ProfileViewBasic
type Detailed = AppBskyActorDefs.ProfileViewDetailed
type Preset = 'avatar' | 'banner' | 'feed_thumbnail' | 'feed_fullsize'

/** Where the operator says that images are, or else the blob itself. */
export function imageUrl({ errand, settings }: Unseen, preset: Preset, blob: object): string {
  const [did, cid] = [errand.as.did, getBlobCidString(blob as BlobRef)]
  const parts = [preset, did, cid]
  return (
    settings.imageUrlPattern?.replace(/%s/g, () => parts.shift() ?? '') ??
    `${settings.url}/xrpc/com.atproto.sync.getBlob?did=${did.replaceAll('%', '%25')}&cid=${cid}`
  )
}

const basicsOf = (unseen: Unseen): Pick<Basic, 'displayName' | 'pronouns' | 'avatar'> => ({
  displayName: unseen.profile?.displayName,
  pronouns: unseen.profile?.pronouns,
  avatar: unseen.profile?.avatar && imageUrl(unseen, 'avatar', unseen.profile.avatar),
})

const isOutdated = ({ did }: { did: string }, { errand, profileIsNew }: Unseen): boolean =>
  profileIsNew && did === errand.as.did

export const ownAuthor = (unseen: Unseen): Basic => ({
  did: unseen.errand.as.did,
  handle: unseen.errand.as.handle,
  ...basicsOf(unseen),
})

export const freshAuthor = (view: Basic, unseen: Unseen): Basic =>
  isOutdated(view, unseen) ? { ...view, ...basicsOf(unseen) } : view

export function freshProfile(view: Detailed, unseen: Unseen): Detailed {
  if (!unseen.profile || !isOutdated(view, unseen)) return view
  const { description, website, pinnedPost, banner } = unseen.profile
  return {
    ...view,
    ...basicsOf(unseen),
    description,
    website,
    pinnedPost,
    banner: banner && imageUrl(unseen, 'banner', banner),
  }
}
