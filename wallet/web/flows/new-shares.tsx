import { type ReactNode, useState } from 'react'
import { isUnderWay, latestRun } from '../../../actors/wallet/ceremonies.ts'
import { rootChangeActor } from '../../../actors/wallet/root-change-actor.ts'
import { Ceremony, Done } from '../ui/ceremony.tsx'
import { Button, Screen } from '../ui/controls.tsx'
import { ThirdShare } from '../ui/third-share.tsx'
import { useRun } from '../ui/use-run.ts'
import { resumeOr, With } from './opening.tsx'

function Changing(): ReactNode {
  const going = useRun(resumeOr(rootChangeActor, undefined))
  return (
    <Ceremony title="Making new shares" going={going} agree="Change my root key">
      {(state) => {
        if (state.hasTag('needs:phrase'))
          return (
            <ThirdShare
              rootKey={state.context.rootKey ?? ''}
              within={going.within}
              onPlaced={() => going.send({ type: 'phrase.confirmed' })}
              onCancel={() => going.send({ type: 'user.declined' })}
            />
          )
        return (
          state.matches('done') && (
            <Done
              title="You have new shares"
              lead="Keep the old file and the old words for three more days. After that they are of no use."
              to="recovery"
            />
          )
        )
      }}
    </Ceremony>
  )
}

export default function NewShares(): ReactNode {
  const [started, setStarted] = useState(false)
  return (
    <With effect={latestRun(rootChangeActor)}>
      {(earlier) =>
        started || isUnderWay(earlier) ? (
          <Changing />
        ) : (
          <Screen
            title="Make new shares"
            lead="You get a new root key, a new share file and 24 new words. The old ones go on working until the last step. Have pen and paper ready."
            back="recovery"
            mark="key"
          >
            <Button onClick={() => setStarted(true)}>Start</Button>
          </Screen>
        )
      }
    </With>
  )
}
