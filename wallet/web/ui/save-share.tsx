import { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { parseShareFile } from '../../../runtime/keys/share-file.ts'
import { download } from '../platform/files.ts'
import { type PasskeyCopy, writeToPasskey } from '../platform/passkey.ts'
import { walletStore } from '../platform/storage.ts'
import { Button, Outcome } from './controls.tsx'
import { Asking } from './questions.tsx'
import { useTask } from './task.ts'

export const passkeyCopyName = (shareSet: string): string => `web/passkey-copy/${shareSet}`

/** A passkey that takes no copy is no failure: the file is what counts. */
export async function copyToPasskey(passkey: string, text: string): Promise<void> {
  const copy = await writeToPasskey(passkey, text).catch((): PasskeyCopy => 'none')
  await Effect.runPromise(walletStore.write(passkeyCopyName(parseShareFile(text).shareSet), copy))
}

interface Props {
  readonly name: string
  readonly text: string
  readonly share: 1 | 2
  readonly passkey: string | undefined
  answer(place: string): void
}

/** A passkey dies with its domain, so it is never the only place. */
export function SaveShare({ name, text, share, passkey, answer }: Props): ReactNode {
  const [[saved, setSaved], task] = [useState(false), useTask()]
  const file = `${name}.${share === 1 ? 'share' : 'share-2'}.json`
  const save = (): void => {
    download(file, new Blob([text], { type: 'application/json' }))
    setSaved(true)
  }
  const finish = async (): Promise<void> => {
    if (passkey && share === 1) await copyToPasskey(passkey, text)
    answer(file)
  }
  return (
    <Asking title={`Save share ${share}`}>
      <p>
        {share === 1
          ? 'Any two of three shares bring your key back. This one is a small file. Keep it in your password manager or cloud drive.'
          : 'Your host does not keep a share for you, so this one is a file. Keep it apart from share 1: together they are your key.'}
      </p>
      <Outcome action={task} />
      {saved && (
        <Button busy={task.busy} onClick={() => task.run(finish)}>
          I have saved it
        </Button>
      )}
      <Button kind={saved ? 'plain' : 'primary'} onClick={save}>
        {saved ? 'Download again' : 'Download the file'}
      </Button>
    </Asking>
  )
}
