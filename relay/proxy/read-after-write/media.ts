import type {
  AppBskyEmbedExternal,
  AppBskyEmbedGallery,
  AppBskyEmbedImages,
  AppBskyEmbedRecordWithMedia,
} from '@atproto/api'
import { imageUrl } from './profiles.ts'
import type { Unseen } from './unseen.ts'

type MediaView = AppBskyEmbedRecordWithMedia.View['media']

const imagesView = ({ images }: AppBskyEmbedImages.Main, unseen: Unseen): MediaView => ({
  $type: 'app.bsky.embed.images#view',
  images: images.map(({ image, alt, aspectRatio }) => ({
    thumb: imageUrl(unseen, 'feed_thumbnail', image),
    fullsize: imageUrl(unseen, 'feed_fullsize', image),
    alt,
    aspectRatio,
  })),
})

const galleryView = ({ items }: AppBskyEmbedGallery.Main, unseen: Unseen): MediaView => ({
  $type: 'app.bsky.embed.gallery#view',
  items: items
    .filter((item) => item.$type === 'app.bsky.embed.gallery#image')
    .map((item) => item as AppBskyEmbedGallery.Image)
    .map(({ image, alt, aspectRatio }) => ({
      $type: 'app.bsky.embed.gallery#viewImage',
      thumbnail: imageUrl(unseen, 'feed_thumbnail', image),
      fullsize: imageUrl(unseen, 'feed_fullsize', image),
      alt,
      aspectRatio,
    })),
})

const linkView = (
  { external: { uri, title, description, thumb } }: AppBskyEmbedExternal.Main,
  unseen: Unseen,
): MediaView => ({
  $type: 'app.bsky.embed.external#view',
  external: { uri, title, description, thumb: thumb && imageUrl(unseen, 'feed_thumbnail', thumb) },
})

/** A video has none: only the AppView knows where its playlist will be. */
export function mediaView(media: { $type: string }, unseen: Unseen): MediaView | undefined {
  switch (media.$type) {
    case 'app.bsky.embed.images':
      return imagesView(media as AppBskyEmbedImages.Main, unseen)
    case 'app.bsky.embed.gallery':
      return galleryView(media as AppBskyEmbedGallery.Main, unseen)
    case 'app.bsky.embed.external':
      return linkView(media as AppBskyEmbedExternal.Main, unseen)
    default:
      return undefined
  }
}
