import { Clock, Effect } from 'effect'
import { relayStatus } from '../../actors/wallet/account-status.ts'
import { enrolAnew, revokeDevice } from '../../actors/wallet/enrolment.ts'
import { heldIdentity, type Identity } from '../../actors/wallet/identity.ts'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import { callAsRoot } from '../../actors/wallet/root-proof.ts'
import type { WalletServices } from '../../actors/wallet/wallet-services.ts'
import { SECOND } from '../../machines/durations.ts'
import type { Device } from '../../runtime/api/devices.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import { tidy } from '../../runtime/input/text.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { columns, report, tell, Waiting, wrongUsage } from '../../runtime/terminal/output.ts'
import { requireYes } from '../../runtime/terminal/prompts.ts'
import { describeProgress } from '../../runtime/terminal/sizes.ts'
import { existingWallet, homeOf, lockedExistingWallet, type WalletOptions } from './home.ts'
import { isShutOut, showStatus } from './status.ts'
import { terminalServices } from './terminal-services.ts'

type OnDevice = WalletOptions & { readonly id: string }
type InWallet<A> = Effect.fn.Return<A, Problem | Waiting, WalletServices>

const DESKTOP_PATIENCE = 20 * SECOND

const TRADE_OFF = `Once promoted, the desktop holds your repo and builds every commit.
While it is off, asleep or offline, you cannot post, like or follow: apps get an error.
So treat it as a server: "holdfast desktop install" starts it at boot, and says how to keep it awake.
Your profile, timeline and sign-in go on working. "holdfast wallet unenroll" takes the
repo back at any time, with nothing lost, even if the desktop is gone.
`

const REPLACEMENT =
  'The present desktop goes on hosting until the new one holds everything. It is then removed, and keeps its files.\n'

const RETURNED =
  'This device is enrolled again. If it was not you who revoked it, somebody has your root key: run "holdfast wallet rotate-root" now.\n'

const troubles = {
  alarmed:
    'The relay has commits that this desktop did not build. On the desktop, run "holdfast desktop adopt" to see them.',
  ahead: 'The relay is catching up from this desktop.',
}

const inWallet =
  <Options extends WalletOptions>(command: (options: Options, identity: Identity) => InWallet<void>) =>
  (options: Options): Effect.Effect<void, Problem | Waiting> =>
    Effect.flatMap(heldIdentity, (identity) => Effect.gen(() => command(options, identity))).pipe(
      Effect.provide(existingWallet(homeOf(options))),
    )

const devicesOf = (identity: Identity): Effect.Effect<ReadonlyArray<Device>, Problem, WalletServices> =>
  Effect.map(relayStatus(identity), ({ devices }) => devices)

/** By its id, the start of its id, or its name. */
const desktopNamed = Effect.fnUntraced(function* (identity: Identity, typed: string): InWallet<Device> {
  const name = tidy(typed).toLowerCase()
  const desktops = (yield* devicesOf(identity)).filter(({ role }) => role === 'desktop')
  const exact = desktops.filter(({ id }) => id === name)
  const near = desktops.filter(
    (it) =>
      it.state !== 'revoked' &&
      (it.name.toLowerCase() === name || (name.length >= 4 && it.id.startsWith(name))),
  )
  const [device, another] = exact.length > 0 ? exact : near
  if (device && !another) return device
  return yield* invalid(
    `"${typed}" names ${device ? 'more than one' : 'no'} desktop of yours. "holdfast wallet devices" lists them.`,
    'NotFound',
  )
})

export const devices = inWallet(function* ({ json }: WalletOptions, identity) {
  const devices = yield* devicesOf(identity)
  const rows = devices.map(({ id, name, role, duty, state, tunnel, lastSeenAt }) => [
    id,
    name,
    duty === 'none' ? role : `${role}, ${duty}`,
    tunnel ? `${state}, ${tunnel}` : state,
    lastSeenAt ?? 'never',
  ])
  const notes = devices.flatMap(({ name, trouble }) => (trouble ? [`\n${name}: ${troubles[trouble]}`] : []))
  yield* report(
    json,
    { devices },
    [columns([['Id', 'Name', 'Role', 'State', 'Last seen'], ...rows]), ...notes].join('\n'),
  )
})

export const promote = inWallet(function* (options: OnDevice & { replace: boolean }, identity) {
  const { id, name, duty } = yield* desktopNamed(identity, options.id)
  if (duty === 'none') {
    yield* tell(options.replace ? REPLACEMENT : TRADE_OFF)
    yield* requireYes(options.yes, `Move your repo to ${name}?`)
  }
  const params = { id }
  if (options.replace)
    yield* callAsRoot(identity, acts.replaceDesktop(id), (client, { headers }) =>
      client.sovereign.replaceDesktop({ params, headers }),
    )
  let device = yield* callAsDevice(identity, (client) => client.devices.promote({ params }))
  for (
    let [shown, heardAt, looks] = ['', yield* Clock.currentTimeMillis, 0];
    device.duty !== 'host';
    looks++
  ) {
    if (device.duty === 'none') return yield* invalid(`${name} was removed meanwhile.`, 'Cancelled')
    if (device.trouble === 'alarmed') return yield* invalid(troubles.alarmed, 'DesktopAlarmed')
    const now = yield* Clock.currentTimeMillis
    if (device.tunnel) heardAt = now
    if (now - heardAt > DESKTOP_PATIENCE) {
      return yield* new Waiting({
        json: { waiting: 'desktop' },
        message: `${name} is not connected. The promotion goes on by itself when it is.`,
      })
    }
    const line = device.progress ? describeProgress(device.progress) : 'Waiting for the desktop'
    if (line !== shown) yield* tell(`${line}…`)
    shown = line
    device = yield* Effect.delay(
      callAsDevice(identity, (client) => client.devices.status({ params })),
      Math.min(100 + 50 * looks, SECOND),
    )
  }
  yield* showStatus(options)
})

export const unenroll = inWallet(function* (options: OnDevice, identity) {
  const { id, name, duty } = yield* desktopNamed(identity, options.id)
  if (duty === 'host' && (yield* relayStatus(identity)).signer === 'desktop')
    return yield* invalid(
      `${name} signs your commits. Run "holdfast wallet signer relay" first, which works while it is away.`,
      'DesktopSigns',
    )
  if (duty === 'host')
    yield* tell("The relay's copy is whole, and becomes the repo again. The desktop keeps its files.")
  yield* requireYes(options.yes, `Remove ${name}?`)
  yield* revokeDevice(identity, id)
  yield* showStatus(options)
})

/** A device that the relay still trusts is left as it is, so this can be run twice. */
export const enroll = (options: WalletOptions): Effect.Effect<void, Problem> =>
  Effect.gen(function* () {
    const identity = yield* heldIdentity
    yield* relayStatus(identity).pipe(
      Effect.andThen(tell('This device is enrolled already.')),
      Effect.catchIf(isShutOut, () => Effect.andThen(enrolAnew(identity), tell(RETURNED))),
    )
    yield* showStatus(options)
  }).pipe(Effect.provide([lockedExistingWallet(homeOf(options)), terminalServices(options)]))

export const reads = inWallet(function* (
  options: WalletOptions & { from: 'relay' | 'desktop'; ttl: string | undefined },
  identity,
) {
  const ttlSeconds = Number(options.ttl ?? 10)
  if (!Number.isInteger(ttlSeconds) || ttlSeconds < 0 || ttlSeconds > 86_400)
    return yield* wrongUsage('The --ttl must be from 0 to 86400 seconds.')
  const mode = yield* callAsDevice(identity, (client) =>
    client.devices.setMode({ payload: { reads: { from: options.from, ttlSeconds } } }),
  )
  const text =
    options.from === 'relay'
      ? "the relay's copy"
      : `the desktop, are kept for ${ttlSeconds} seconds, and fall back to the relay's copy`
  yield* report(options.json, mode, `Reads come from ${text}.`)
})
