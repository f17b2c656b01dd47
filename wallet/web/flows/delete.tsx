import { Effect } from 'effect'
import { type ReactNode, useState } from 'react'
import { isUnderWay, latestRun } from '../../../actors/wallet/ceremonies.ts'
import { exitActor } from '../../../actors/wallet/exit-actor.ts'
import { tidyHandle } from '../../../runtime/input/handle.ts'
import { counted } from '../../../runtime/terminal/sizes.ts'
import { clearExport, downloadExport } from '../platform/files.ts'
import { Ceremony, leave } from '../ui/ceremony.tsx'
import { Button, Notice, Outcome, Screen } from '../ui/controls.tsx'
import { Field, Form } from '../ui/forms.tsx'
import { useAction } from '../ui/hooks.ts'
import { useTask } from '../ui/task.ts'
import { useRun } from '../ui/use-run.ts'
import { dateOf } from '../ui/words.ts'
import { resumeOr, With } from './opening.tsx'

function Deleting(): ReactNode {
  const going = useRun(resumeOr(exitActor, { place: 'a download' }))
  const [saving, typing, [saved, setSaved]] = [useAction(), useTask(), useState(false)]
  // The export holds share 2, which is not to lie about.
  const close = (): void => saving.run(clearExport, () => leave())
  return (
    <Ceremony title="Deleting your account" going={going}>
      {(state) => {
        const { handle = '', erasesAt = '', missingBlobs = [] } = state.context
        const save = (): void => saving.run(downloadExport(`${handle}-export`), () => setSaved(true))
        const cancel = (
          <Button kind="quiet" onClick={() => going.send({ type: 'user.declined' })}>
            Cancel
          </Button>
        )
        if (state.matches('cancelled'))
          return (
            <Screen title="Cancelled" lead="Your account stays.">
              <Button onClick={close}>Close</Button>
            </Screen>
          )
        if (state.matches('done')) {
          return (
            <Screen
              title="Your account is closed"
              lead={`It will be erased on ${dateOf(erasesAt)}. Until then this wallet can bring it back. If you posted in the last minutes, download the export again.`}
              mark="done"
            >
              <Outcome action={saving} />
              <Button onClick={close}>Done</Button>
              <Button kind="plain" busy={saving.busy} onClick={save}>
                Download again
              </Button>
            </Screen>
          )
        }
        if (!state.matches('confirming')) return undefined
        if (!saved) {
          return (
            <Screen
              title="First, take everything"
              lead="One file holds your posts, pictures and preferences, and share 2. With it and your key you can start again anywhere."
            >
              {missingBlobs.length > 0 && (
                <Notice tone="warn">
                  {counted(missingBlobs.length, 'media file')} could not be had from your relay.
                </Notice>
              )}
              <Outcome action={saving} />
              <Button busy={saving.busy} onClick={save}>
                Download my export
              </Button>
              {cancel}
            </Screen>
          )
        }
        async function confirm(typed: string): Promise<void> {
          const event = { type: 'handle.typed', handle: tidyHandle(typed) } as const
          if (!state.can(event)) throw new Error(`That is not ${handle}. Nothing was deleted.`)
          going.send(event)
        }
        return (
          <Screen
            title="Type your handle to delete"
            lead={`${handle} goes offline now, and is erased after 30 days.`}
            mark="alert"
          >
            <Form
              submit="Delete my account"
              kind="danger"
              action={typing}
              onSubmit={(form) => typing.run(() => confirm(form.text('handle')))}
            >
              <Field label="Handle" name="handle" />
            </Form>
            {cancel}
          </Screen>
        )
      }}
    </Ceremony>
  )
}

const opening = Effect.tap(latestRun(exitActor), (state) => (isUnderWay(state) ? Effect.void : clearExport))

export default function Delete(): ReactNode {
  const [started, setStarted] = useState(false)
  return (
    <With effect={opening}>
      {(earlier) =>
        started || isUnderWay(earlier) ? (
          <Deleting />
        ) : (
          <Screen
            title="Delete your account"
            lead="You get an export first, and have 30 days to change your mind. Your identity itself stays yours. To leave this relay but keep posting, move instead."
            back="settings"
          >
            <Button kind="danger" onClick={() => setStarted(true)}>
              Prepare my export
            </Button>
          </Screen>
        )
      }
    </With>
  )
}
