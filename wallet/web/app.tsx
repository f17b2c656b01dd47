import { Effect } from 'effect'
import { Component, type ComponentType, lazy, type ReactNode, Suspense, useEffect } from 'react'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { messageOf } from '../../runtime/problem.ts'
import { Welcome } from './screens/welcome.tsx'
import { Button, Failure, Screen, Working } from './ui/controls.tsx'
import { useLoaded } from './ui/hooks.ts'
import { Questions } from './ui/questions.tsx'
import { go, unfinishedFlow, useRoute } from './ui/routes.ts'

/** Each loads when it is first shown. The first four need no identity. */
const flows: Readonly<Record<string, ComponentType<{ readonly argument: string }>>> = {
  create: lazy(() => import('./flows/create.tsx')),
  bring: lazy(() => import('./flows/bring.tsx')),
  recover: lazy(() => import('./flows/recover.tsx')),
  receive: lazy(() => import('./flows/receive.tsx')),
  send: lazy(() => import('./flows/send.tsx')),
  pair: lazy(() => import('./flows/pair.tsx')),
  keys: lazy(() => import('./flows/key-change.tsx')),
  'new-shares': lazy(() => import('./flows/new-shares.tsx')),
  move: lazy(() => import('./flows/move.tsx')),
  delete: lazy(() => import('./flows/delete.tsx')),
}

const Home = lazy(() => import('./screens/home.tsx'))

const opening = Effect.all({
  flow: unfinishedFlow,
  identity: Effect.catchIf(
    heldIdentity,
    ({ code }) => code === 'NoIdentity',
    () => Effect.undefined,
  ),
})

let resumed = false

function Start({ route }: { readonly route: string }): ReactNode {
  const { value, problem } = useLoaded(opening)
  const resumes = !resumed && value?.flow
  useEffect(() => {
    if (resumes) go(resumes)
    resumed ||= value !== undefined
  }, [resumes, value])
  if (problem)
    return (
      <Screen title="The wallet cannot open">
        <Failure problem={problem} />
      </Screen>
    )
  if (!value || resumes) return <Working label="Opening" />
  return value.identity ? <Home route={route} /> : <Welcome />
}

class Net extends Component<{ readonly children: ReactNode }, { readonly error?: string }> {
  override state: { readonly error?: string } = {}

  static getDerivedStateFromError(error: unknown): { error: string } {
    return { error: messageOf(error) }
  }

  override render(): ReactNode {
    if (this.state.error === undefined) return this.props.children
    return (
      <Screen
        title="This screen did not load"
        lead="Your keys are safe, and anything unfinished goes on after a reload."
      >
        <Failure problem={{ message: this.state.error }} />
        <Button onClick={() => location.reload()}>Reload</Button>
      </Screen>
    )
  }
}

export function App(): ReactNode {
  const route = useRoute()
  const [name = '', ...rest] = route.split('/')
  const Flow = Object.hasOwn(flows, name) ? flows[name] : undefined
  resumed ||= Flow !== undefined
  return (
    <Net>
      <Suspense fallback={<Working label="Opening" />}>
        {Flow ? <Flow key={route} argument={rest.join('/')} /> : <Start route={route} />}
      </Suspense>
      <Questions />
    </Net>
  )
}
