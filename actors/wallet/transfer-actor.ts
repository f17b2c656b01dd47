import { bytesToHex, hexToBytes, randomBytes } from '@noble/hashes/utils.js'
import { Effect, Schema } from 'effect'
import { type TransferContext, type TransferEvent, transferMachine } from '../../machines/transfer.ts'
import { callRelay } from '../../runtime/api/client.ts'
import type { TransferMessage, TransferView } from '../../runtime/api/transfers.ts'
import {
  type CommittedChannel,
  commitmentTo,
  committedChannel,
  publicHalf,
  transferTampered,
} from '../../runtime/pairing/committed-channel.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { RELAY_PATIENCE, relayStatus } from './account-status.ts'
import { type Ceremony, ceremonyOf, type Known, tried } from './ceremonies.ts'
import { enrolSelf, revokeDevice } from './enrolment.ts'
import { heldIdentity } from './identity.ts'
import { notePlacement, readNote, writeNote } from './notes.ts'
import { callAsDevice } from './own-relay.ts'
import { digestOf, type Parcel, readBack, storeParcel, thirdShare, wholeWallet } from './parcel.ts'
import { deviceSigner, forgetRoot } from './wallet-keys.ts'
import { type InWallet, SignUpSecrets, type WalletServices, WalletStore } from './wallet-services.ts'

type Step = InWallet<TransferEvent, SignUpSecrets>
type Progress = Known<TransferContext>

const LOOK_EVERY = 400

const isReceipt = Schema.is(Schema.Struct({ digest: Schema.String, name: Schema.String }))

/** Reads the channel, after posting a message if one is given. */
const exchange = Effect.fnUntraced(function* (
  { relay, code: id }: Progress,
  name?: TransferMessage,
  body = '',
): InWallet<TransferView> {
  const { url: endpoint } = yield* callRelay({ address: relay }, (client) => client.open.describeRelay())
  return yield* callAsDevice({ relay, endpoint }, ({ transfers }) =>
    name ? transfers.post({ params: { id, name }, payload: { body } }) : transfers.read({ params: { id } }),
  )
})

const awaitMessage = Effect.fnUntraced(function* (
  progress: Progress,
  name: TransferMessage,
): InWallet<string> {
  for (; ; yield* Effect.sleep(LOOK_EVERY)) {
    const { [name]: message, refusal } = yield* exchange(progress)
    if (message) return message
    if (refusal) return yield* invalid('The other device ended the transfer.', 'TransferRefused')
  }
})

/** The first value stands. A relay that could swap one after the next was sent could search for matching digits. */
const fixed = (
  { code }: Progress,
  name: string,
  value: string,
): Effect.Effect<string, Problem, WalletStore> =>
  WalletStore.use((store) => store.keep(`transfer/${code}/${name}`, value))

const secretOf = (progress: Progress): Effect.Effect<Uint8Array, Problem, WalletStore> =>
  Effect.map(fixed(progress, 'secret', bytesToHex(randomBytes(32))), hexToBytes)

const channelOf = Effect.fnUntraced(function* (progress: Progress): InWallet<CommittedChannel> {
  const [secret, commitment, offer, reveal] = [
    yield* secretOf(progress),
    yield* fixed(progress, 'commitment', ''),
    yield* fixed(progress, 'offer', ''),
    yield* fixed(progress, 'reveal', ''),
  ]
  return yield* attempt(() => committedChannel(progress.code, secret, { commitment, offer, reveal }))
})

function* exchangeKeys(progress: Progress): Step {
  const own = publicHalf(yield* secretOf(progress))
  const send = (name: TransferMessage, body: string): Effect.Effect<TransferView, Problem, WalletServices> =>
    Effect.flatMap(fixed(progress, name, body), (kept) => exchange(progress, name, kept))
  const hear = (name: TransferMessage): Effect.Effect<string, Problem, WalletServices> =>
    Effect.flatMap(awaitMessage(progress, name), (body) => fixed(progress, name, body))
  if (progress.role === 'receiver')
    yield* Effect.all([send('commitment', commitmentTo(own)), hear('offer'), send('reveal', own)])
  else yield* Effect.all([hear('commitment'), send('offer', own), hear('reveal')])
  return { type: 'keys.exchanged', facts: { checkCode: (yield* channelOf(progress)).checkCode } }
}

function* sendParcel(progress: Progress): Step {
  const parcel = yield* progress.cargo === 'share' ? thirdShare(progress.rootKey) : wholeWallet()
  // Sealed once, so that the receipt is checked against the very parcel that went.
  yield* exchange(
    progress,
    'parcel',
    yield* fixed(progress, 'parcel', (yield* channelOf(progress)).seal('parcel', parcel)),
  )
  return { type: 'parcel.sent' }
}

const parcelOf = Effect.fnUntraced(function* (progress: Progress): InWallet<Parcel> {
  const [channel, sealed] = [yield* channelOf(progress), yield* awaitMessage(progress, 'parcel')]
  return (yield* attempt(() => channel.open('parcel', sealed))) as Parcel
})

function* receiveParcel(progress: Progress): Step {
  const parcel = yield* parcelOf(progress)
  yield* Effect.catchDefect(storeParcel(parcel, progress.relay), transferTampered)
  return {
    type: 'parcel.stored',
    facts: { cargo: parcel.cargo, did: parcel.cargo === 'share' ? parcel.set.did : parcel.identity.did },
  }
}

/** The channel's key would open the parcel, which the relay keeps for a day. */
const forgetChannel = ({ code }: Progress): Effect.Effect<unknown, Problem, WalletStore> =>
  WalletStore.use((store) => store.write(`transfer/${code}/secret`, undefined))

function* sendReceipt(progress: Progress): Step {
  if (!(yield* exchange(progress)).receipt) {
    const digest = digestOf(yield* readBack(yield* parcelOf(progress)))
    if (progress.cargo === 'wallet')
      yield* Effect.tap(heldIdentity, enrolSelf).pipe(Effect.flatMap(relayStatus))
    yield* exchange(
      progress,
      'receipt',
      (yield* channelOf(progress)).seal('receipt', { digest, name: (yield* SignUpSecrets).deviceName }),
    )
  }
  yield* forgetChannel(progress)
  return { type: 'receipt.sent' }
}

function* verifyReceipt(progress: Progress): Step {
  const [channel, sealed] = [yield* channelOf(progress), yield* awaitMessage(progress, 'receipt')]
  const [receipt, parcel] = [yield* attempt(() => channel.open('receipt', sealed)), yield* parcelOf(progress)]
  if (!isReceipt(receipt) || receipt.digest !== digestOf(parcel))
    return yield* invalid('The other device does not hold what was sent.', 'TransferRefused')
  return { type: 'receipt.verified', facts: { peerName: receipt.name } }
}

function* retireSender(progress: Progress): Step {
  yield* forgetChannel(progress)
  if (progress.cargo === 'share')
    return yield* Effect.as(notePlacement(progress.rootKey, { third: progress.peerName }), {
      type: 'sender.retired',
    } as const)
  if ((yield* readNote('identity')) !== 'transferred') {
    const [identity, own] = [yield* heldIdentity, (yield* deviceSigner).getPublicKey()]
    const { devices = [] } = yield* Effect.catchIf(
      relayStatus(identity),
      ({ code }) => code === 'UntrustedDevice',
      () => Effect.succeed({ devices: undefined }),
    )
    for (const { id, publicKey } of devices) if (publicKey === own) yield* revokeDevice(identity, id)
    yield* writeNote('identity', 'transferred')
  }
  for (const key of [progress.rootKey, ...((yield* readNote('oldRoots')) ?? [])]) yield* forgetRoot(key)
  return { type: 'sender.retired' }
}

function* tellPeer(progress: Progress): Step {
  yield* forgetChannel(progress)
  yield* tried(exchange(progress, 'refusal', 'no'), RELAY_PATIENCE)
  return { type: 'peer.told' }
}

/** A definite refusal ends the transfer. Any other failure may pass. */
const refusable = (step: (progress: Progress) => Step) =>
  function* (progress: Progress): Step {
    return yield* Effect.catchIf(
      Effect.gen(() => step(progress)),
      ({ code }) => code.startsWith('Transfer'),
      ({ code, message }) =>
        Effect.succeed<TransferEvent>({ type: 'transfer.refused', facts: { refusal: { code, message } } }),
    )
  }

export const transferActor: Ceremony<typeof transferMachine, WalletServices | SignUpSecrets> = ceremonyOf(
  transferMachine,
  {
    exchangeKeys: refusable(exchangeKeys),
    sendParcel: refusable(sendParcel),
    storeParcel: refusable(receiveParcel),
    sendReceipt,
    verifyReceipt: refusable(verifyReceipt),
    retireSender,
    tellPeer,
  },
)
