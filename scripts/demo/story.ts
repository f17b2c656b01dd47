import { AtpAgent, XRPCError } from '@atproto/api'
import { verifyRepoCar } from '@atproto/repo'
import { Effect } from 'effect'
import { signingKeyOf } from '../../runtime/identity/authority.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { PASSWORD, type Server, Stage } from './stage.ts'

const started = performance.now()
await using stage = new Stage()

async function signIn(service: string, identifier: string): Promise<AtpAgent> {
  const agent = new AtpAgent({ service })
  await agent.login({ identifier, password: PASSWORD })
  return agent
}

/** Gives the error if the relay answers 503. */
async function tryPost(agent: AtpAgent, text: string): Promise<XRPCError | undefined> {
  try {
    stage.say(`posted "${text}" as ${(await agent.post({ text })).uri}`)
  } catch (error) {
    if (error instanceof XRPCError && error.status === 503) return error
    throw error
  }
}

async function post(agent: AtpAgent, text: string): Promise<void> {
  for (let tries = 0; await tryPost(agent, text); tries++) {
    if (tries === 100) throw new Error('Writes did not resume')
    await Bun.sleep(100)
  }
}

stage.scene('A wallet creates an identity on a relay.')
// The directory must outlive the first relay, so it is the second's.
const { relay: newRelay = '', plc = '' } = (
  await stage.start('relay 2', ['dev', '--data', stage.path('relay-2'), '--port', '0'])
).result
const home = await stage.start('relay', ['dev', '--data', stage.path('relay'), '--port', '0', '--plc', plc])
const [relay, share] = [home.result.relay ?? '', stage.path('share.json')]
const signUp = ['--relay', relay, '--plc', plc, '--handle', 'alice.test', '--email', 'alice@example.com']
const { did = '', phrase = '' } = await stage.wallet('phone', 'create', ...signUp, '--cloud-share', share)
const app = await signIn(relay, did)
await post(app, 'Hello from the relay')

stage.scene('A desktop shows its code, and the wallet pairs with it.')
const startDesktop = (): Promise<Server> =>
  stage.start('desktop', ['desktop', '--data', stage.path('desktop'), '--relay', relay, '--port', '0'])
const desktop = await startDesktop()
const { deviceId = '' } = await stage.wallet('phone', 'pair', desktop.result.pairingUri ?? '')

stage.scene('The wallet promotes it. From now on the desktop builds every commit.')
await stage.wallet('phone', 'promote', deviceId)
await post(app, 'Hello from my desktop')

stage.scene('The desktop stops. Writes are refused, and nothing can fork.')
await desktop.stop()
const refusal = await tryPost(app, 'Is anybody home?')
if (!refusal) throw new Error('A write was accepted while the desktop was away')
stage.say(`503, Retry-After ${refusal.headers?.['retry-after']}: ${refusal.message}`)

stage.scene('It starts again, and writes resume by themselves.')
await startDesktop()
await post(app, 'Back again')

stage.scene('The phone is lost, and the relay dies. Share 1 and the phrase bring the root key back.')
await home.stop('SIGKILL')
await Bun.write(stage.path('phrase.txt'), phrase)
await stage.wallet('new-phone', 'recover', '--cloud-share', share, '--phrase-file', stage.path('phrase.txt'))

stage.scene("The account moves to a new relay from the desktop's folder, and the desktop follows.")
await stage.wallet(
  'new-phone',
  'migrate',
  '--to',
  newRelay,
  '--email',
  'alice@example.com',
  '--from-desktop',
  stage.path('desktop'),
)
const movedApp = await signIn(newRelay, did)
await post(movedApp, 'Hello from my new home')
const { data: car } = await movedApp.com.atproto.sync.getRepo({ did })
const key = signingKeyOf((await Effect.runPromise(directoryAt(plc).log(did)))?.data)
const { creates } = await verifyRepoCar(car, did, key)
if (creates.length !== 4) throw new Error('A post was lost')
stage.say(`all ${creates.length} posts verify under the new relay's key`)

stage.scene(`Done in ${((performance.now() - started) / 1000).toFixed(1)} s.`)
