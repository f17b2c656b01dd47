import { Effect } from 'effect'
import type { ReactNode } from 'react'
import { takeBackup } from '../../../actors/wallet/backup/backup.ts'
import { generations, latestGood } from '../../../actors/wallet/backup/generations.ts'
import { exportGeneration } from '../../../actors/wallet/backup/restore.ts'
import { hostSource } from '../../../actors/wallet/backup/sources.ts'
import { counted } from '../../../runtime/terminal/sizes.ts'
import { clearExport, downloadExport } from '../platform/files.ts'
import { Button, Card, Facts, Failure, Notice, Outcome } from '../ui/controls.tsx'
import { useAction, useLoaded } from '../ui/hooks.ts'
import { ago } from '../ui/words.ts'
import type { View } from './use-view.ts'

export function Backups({ view: { identity, portrait, backedUp } }: { readonly view: View }): ReactNode {
  const [action, { value: all = [], reload }] = [useAction(), useLoaded(generations)]
  const [[latest], good] = [all, latestGood(all)]
  const take = (vouched: boolean): void =>
    action.run(
      Effect.flatMap(hostSource(identity), (source) => takeBackup(source, { vouched })),
      reload,
    )
  const name = `${portrait?.handle ?? 'holdfast'}-backup`
  return (
    <Card title="Backups">
      <Facts
        rows={[
          ['Last backup', good ? ago(good.takenAt) : 'None yet'],
          [
            'Holds',
            good && `${counted(good.records, 'record')}, ${counted(good.blobs.length, 'media file')}`,
          ],
          ['Kept', good && `${all.length} on this device`],
        ]}
      />
      <p className="hint">One is taken when you open the wallet, if the last is over 6 hours old.</p>
      {latest?.shrunk && (
        <Notice tone="warn">
          Your host now has only {counted(latest.records, 'record')}, so the earlier backup stays the one that
          counts.
          <Button kind="plain" onClick={() => take(true)}>
            I deleted them myself
          </Button>
        </Notice>
      )}
      {typeof backedUp === 'object' && !action.busy && !action.problem && (
        <Failure problem={{ message: `The last try failed, and will be made again. ${backedUp.message}` }} />
      )}
      <Outcome action={action} />
      {action.problem?.message.includes('--accept') && (
        <Button kind="plain" onClick={() => take(true)}>
          Take it anyway
        </Button>
      )}
      <Button kind="plain" busy={action.busy} onClick={() => take(false)}>
        Back up now
      </Button>
      {good && (
        <Button
          kind="plain"
          onClick={() =>
            action.run(Effect.all([clearExport, exportGeneration(good), downloadExport(name), clearExport]))
          }
        >
          Download the backup
        </Button>
      )}
    </Card>
  )
}
