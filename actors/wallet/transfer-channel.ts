// One device's end of a transfer's messages, which pass through the relay.
import { randomBytes } from '@noble/hashes/utils.js'
import { Clock, Context, Effect } from 'effect'
import type { TransferInput } from '../../machines/transfer.ts'
import { callRelay } from '../../runtime/api/client.ts'
import type { TransferMessage, TransferView } from '../../runtime/api/transfers.ts'
import { type CommittedChannel, committedChannel } from '../../runtime/pairing/committed-channel.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { callAsDevice } from './own-relay.ts'
import { type InWallet, KeyWrap, WalletStore } from './wallet-services.ts'

type End = Pick<TransferInput, 'relay' | 'code'>

const LOOK_EVERY = 400

/** How long a step waits for the other device before it pauses, with `OtherDeviceSilent`. */
export const PeerPatience = Context.Reference<number>('holdfast/PeerPatience', {
  defaultValue: () => Number.POSITIVE_INFINITY,
})

const placeOf = ({ code }: End, name: string): string => `transfer/${code}/${name}`

/** Reads the channel, after posting a message if one is given. */
export const exchange = Effect.fnUntraced(function* (
  { relay, code: id }: End,
  name?: TransferMessage,
  body = '',
): InWallet<TransferView> {
  const { url: endpoint } = yield* callRelay({ address: relay }, (client) => client.open.describeRelay())
  return yield* callAsDevice({ relay, endpoint }, ({ transfers }) =>
    name ? transfers.post({ params: { id, name }, payload: { body } }) : transfers.read({ params: { id } }),
  )
})

export const awaitMessage = Effect.fnUntraced(function* (end: End, name: TransferMessage): InWallet<string> {
  const until = (yield* Clock.currentTimeMillis) + (yield* PeerPatience)
  for (; ; yield* Effect.sleep(LOOK_EVERY)) {
    const { [name]: message, refusal } = yield* exchange(end)
    if (message) return message
    if (refusal) return yield* invalid('The other device ended the transfer.', 'TransferRefused')
    if ((yield* Clock.currentTimeMillis) > until)
      return yield* invalid('The other device has not answered yet.', 'OtherDeviceSilent')
  }
})

/** The first value stands. A relay that could swap one after the next was sent could search for matching digits. */
const fixed = (end: End, name: string, value: string): Effect.Effect<string, Problem, WalletStore> =>
  WalletStore.use((store) => store.keep(placeOf(end, name), value))

export const send = Effect.fnUntraced(function* (
  end: End,
  name: TransferMessage,
  body: string,
): InWallet<void> {
  yield* exchange(end, name, yield* fixed(end, name, body))
})

export const hear = Effect.fnUntraced(function* (end: End, name: TransferMessage): InWallet<void> {
  yield* fixed(end, name, yield* awaitMessage(end, name))
})

/** It opens the parcel, so it is wrapped as the root key is. */
export const secretOf = Effect.fnUntraced(function* (end: End): InWallet<Uint8Array> {
  const [store, wrap, place] = [yield* WalletStore, yield* KeyWrap, placeOf(end, 'secret')]
  const wrapped =
    (yield* store.read(place)) ?? (yield* store.keep(place, yield* wrap.wrap(place, randomBytes(32))))
  return yield* wrap.unwrap(place, wrapped)
})

export const channelOf = Effect.fnUntraced(function* (end: End): InWallet<CommittedChannel> {
  const [secret, commitment, offer, reveal] = [
    yield* secretOf(end),
    yield* fixed(end, 'commitment', ''),
    yield* fixed(end, 'offer', ''),
    yield* fixed(end, 'reveal', ''),
  ]
  return yield* attempt(() => committedChannel(end.code, secret, { commitment, offer, reveal }))
})

/** The channel's key would open the parcel, which the relay keeps for a day. */
export const forgetChannel = (end: End): Effect.Effect<void, Problem, WalletStore> =>
  WalletStore.use((store) =>
    Effect.forEach(['secret', 'parcel'], (name) => store.write(placeOf(end, name), undefined), {
      discard: true,
    }),
  )
