import { Effect } from 'effect'
import { decodeTextFile } from '../../../runtime/input/text.ts'
import type { Problem } from '../../../runtime/problem.ts'
import { shelf } from './storage.ts'

export function download(name: string, content: Blob): void {
  const link = Object.assign(document.createElement('a'), {
    href: URL.createObjectURL(content),
    download: name,
  })
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000)
}

export const textOf = async (file: Blob): Promise<string> =>
  decodeTextFile(new Uint8Array(await file.slice(0, 100_000).arrayBuffer()))

export const clearExport: Effect.Effect<void, Problem> = Effect.flatMap(shelf.list('export'), (names) =>
  Effect.forEach(names, (name) => shelf.remove(`export/${name}`), { discard: true }),
)

/** Hands the user all that has been exported, as one zip file. */
export const downloadExport = Effect.fnUntraced(function* (name: string): Effect.fn.Return<void, Problem> {
  const [{ downloadZip }, names] = [
    yield* Effect.promise(() => import('client-zip')),
    yield* shelf.list('export'),
  ]
  async function* files(): AsyncIterable<{ name: string; input: Uint8Array<ArrayBuffer> }> {
    for (const file of names)
      yield {
        name: file,
        input: (await Effect.runPromise(shelf.read(`export/${file}`))) as Uint8Array<ArrayBuffer>,
      }
  }
  download(`${name}.zip`, yield* Effect.promise(() => downloadZip(files()).blob()))
})

const AVATAR_SIDE = 800

/** A phone's photo is too large for an avatar, and says where it was taken. This one is neither. */
export async function asAvatar(file: Blob): Promise<Blob> {
  const image = await createImageBitmap(file).catch(() =>
    Promise.reject(new Error('That file is not a picture. Choose a JPEG or a PNG.')),
  )
  const side = Math.min(image.width, image.height)
  const canvas = new OffscreenCanvas(Math.min(side, AVATAR_SIDE), Math.min(side, AVATAR_SIDE))
  canvas
    .getContext('2d')
    ?.drawImage(
      image,
      (image.width - side) / 2,
      (image.height - side) / 2,
      side,
      side,
      0,
      0,
      canvas.width,
      canvas.height,
    )
  return canvas.convertToBlob({ type: 'image/jpeg', quality: 0.85 })
}
