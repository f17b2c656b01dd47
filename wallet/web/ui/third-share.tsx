import { lazy, type ReactNode, useState } from 'react'
import { askedPositions, isWordOf } from '../../../actors/wallet/phrase-check.ts'
import { unwrapRoot } from '../../../actors/wallet/wallet-keys.ts'
import { formatPhrase } from '../../../runtime/input/phrase.ts'
import type { OnWeb } from '../platform/services.tsx'
import { Badge, Button, Card, Details, Outcome, Row, Screen } from './controls.tsx'
import { Field, Form } from './forms.tsx'
import { useTask } from './task.ts'

const Send = lazy(() => import('../flows/send.tsx').then(({ SendShare }) => ({ default: SendShare })))

export function PhraseSheet({
  share,
  children,
}: {
  readonly share: Uint8Array
  readonly children: ReactNode
}): ReactNode {
  const words = formatPhrase(share)
    .split(' ')
    .map((word, index) => ({ word, position: index + 1 }))
  return (
    <>
      <h1 className="printed">Recovery phrase</h1>
      <ol className="phrase" aria-label="Your recovery phrase" translate="no">
        {words.map(({ word, position }) => (
          <li key={position}>{word}</li>
        ))}
      </ol>
      <p className="printed">
        Holdfast recovery phrase, share 3 of 3, made {new Date().toLocaleDateString()}. With one other share
        it restores your identity. Keep it apart from your share file.
      </p>
      {children}
      <Button kind="plain" onClick={() => print()}>
        Print this sheet
      </Button>
    </>
  )
}

interface Props {
  readonly rootKey: string
  /** Before the root is in the DID, there is no wallet to send from. */
  readonly mayUseDevice?: boolean
  within<A>(effect: OnWeb<A>): Promise<A>
  onPlaced(): void
  onCancel?(): void
}

/** The choice of where share 3 goes, and the proof that it got there. */
export function ThirdShare({ rootKey, mayUseDevice = true, within, onPlaced, onCancel }: Props): ReactNode {
  const [[view, setView], [share, setShare], task] = [
    useState<'choice' | 'sheet' | 'check' | 'device'>('choice'),
    useState<Uint8Array>(),
    useTask(),
  ]
  if (view === 'device') return <Send onSent={onPlaced} onBack={() => setView('choice')} />
  if (view === 'sheet' && share) {
    return (
      <Screen
        title="Write down these 24 words"
        lead="On paper, in this order. Anybody who has them and one other share has your identity."
        back={() => setView('choice')}
      >
        <PhraseSheet share={share}>
          <Button onClick={() => setView('check')}>I have written them down</Button>
        </PhraseSheet>
      </Screen>
    )
  }
  if (view === 'check' && share) {
    const positions = askedPositions(rootKey)
    const check = async (typed: (name: string) => string): Promise<void> => {
      const wrong = positions.find((position) => !isWordOf(share, position, typed(`word${position}`)))
      if (wrong) throw new Error(`That is not word ${wrong}. Go back, and compare your copy.`)
    }
    return (
      <Screen
        title="Check your copy"
        lead="Type these three words from what you wrote."
        back={() => setView('sheet')}
      >
        <Form submit="Confirm" action={task} onSubmit={(form) => task.run(() => check(form.text), onPlaced)}>
          {positions.map((position) => (
            <Field key={position} label={`Word ${position}`} name={`word${position}`} />
          ))}
        </Form>
      </Screen>
    )
  }
  const showPhrase = (): void =>
    task.run(
      () => within(unwrapRoot(rootKey)),
      ({ phraseShare }) => {
        setShare(phraseShare)
        setView('sheet')
      },
    )
  return (
    <Screen
      title="Where should share 3 live?"
      lead="If you lose this phone, any two of your three shares bring your identity back."
      mark="key"
    >
      <Card>
        <Row
          title="On paper"
          detail="24 words that you keep somewhere safe. They outlast any device."
          end={<Badge tone="good">Best</Badge>}
          to={showPhrase}
        />
        {mayUseDevice && (
          <Row
            title="On a second device"
            detail="Easier, if you have another phone or computer at hand."
            to={() => setView('device')}
          />
        )}
      </Card>
      <Outcome action={task} />
      <Details summary="Where are the other two?">
        <p>
          Share 1 is the file that you saved. Your relay keeps share 2, and gives it back only for your
          password, an emailed code and a day's wait. One share alone is of no use to anybody.
        </p>
      </Details>
      {onCancel && (
        <Button kind="quiet" onClick={onCancel}>
          Cancel
        </Button>
      )}
    </Screen>
  )
}
