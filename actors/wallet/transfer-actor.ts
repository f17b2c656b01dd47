import { Effect, Schema } from 'effect'
import { type TransferContext, type TransferEvent, transferMachine } from '../../machines/transfer.ts'
import { commitmentTo, publicHalf, transferTampered } from '../../runtime/pairing/committed-channel.ts'
import { attempt, invalid } from '../../runtime/problem.ts'
import { RELAY_PATIENCE, relayStatus } from './account-status.ts'
import { type Ceremony, ceremonyOf, isUnderWay, type Known, latestRun, tried } from './ceremonies.ts'
import { enrolSelf, revokeDevice } from './enrolment.ts'
import { heldIdentity } from './identity.ts'
import { notePlacement, readNote, writeNote } from './notes.ts'
import { ownDid } from './own-did.ts'
import { digestOf, type Parcel, readBack, storeParcel, thirdShare, wholeWallet } from './parcel.ts'
import { rootChangeActor } from './root-change-actor.ts'
import { awaitMessage, channelOf, exchange, forgetChannel, hear, secretOf, send } from './transfer-channel.ts'
import { deviceSigner, forgetRoot, unwrapRoot } from './wallet-keys.ts'
import { type InWallet, SignUpSecrets, type WalletServices } from './wallet-services.ts'

type Step = InWallet<TransferEvent, SignUpSecrets>
type Progress = Known<TransferContext>

const isReceipt = Schema.is(Schema.Struct({ digest: Schema.String, name: Schema.String }))

/** What leaves must be the key that counts, or the sender would give up the only one that does. */
const checkSameRoot = Effect.fnUntraced(function* ({ cargo, rootKey }: Progress): InWallet<void> {
  if (cargo === 'share') return
  if (isUnderWay(yield* latestRun(rootChangeActor)))
    return yield* invalid('A change of root is under way. Finish or abort that first.', 'TransferRefused')
  const { identity } = yield* ownDid
  if (identity.rootKey !== rootKey)
    return yield* invalid(
      'The root key has changed since this transfer began. Start another.',
      'TransferRefused',
    )
  if (!identity.finished)
    return yield* invalid(
      'Your shares may not all be in place. Run the command that made this wallet again, to finish.',
      'TransferRefused',
    )
})

function* openChannel(progress: Progress): Step {
  if (progress.role === 'sender') {
    yield* checkSameRoot(progress)
    // First, so that the passphrase which wraps the secret is known to be the wallet's.
    yield* unwrapRoot(progress.rootKey)
  }
  const own = publicHalf(yield* secretOf(progress))
  if (progress.role === 'receiver') yield* send(progress, 'commitment', commitmentTo(own))
  return { type: 'channel.opened' }
}

function* exchangeKeys(progress: Progress): Step {
  const own = publicHalf(yield* secretOf(progress))
  if (progress.role === 'receiver')
    yield* Effect.all([hear(progress, 'offer'), send(progress, 'reveal', own)])
  else
    yield* Effect.all([hear(progress, 'commitment'), send(progress, 'offer', own), hear(progress, 'reveal')])
  return { type: 'keys.exchanged', facts: { checkCode: (yield* channelOf(progress)).checkCode } }
}

function* sendParcel(progress: Progress): Step {
  yield* checkSameRoot(progress)
  const parcel = yield* progress.cargo === 'share' ? thirdShare(progress.rootKey) : wholeWallet()
  yield* send(progress, 'parcel', (yield* channelOf(progress)).seal('parcel', parcel))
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

function* sendReceipt(progress: Progress): Step {
  // It holds the root key now, so it is a whole wallet whatever has become of the channel.
  if (progress.cargo === 'wallet')
    yield* Effect.tap(heldIdentity, enrolSelf).pipe(Effect.flatMap(relayStatus))
  if (!(yield* exchange(progress)).receipt) {
    const digest = digestOf(yield* readBack(yield* parcelOf(progress)))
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
    yield* checkSameRoot(progress)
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
    openChannel: refusable(openChannel),
    exchangeKeys: refusable(exchangeKeys),
    sendParcel: refusable(sendParcel),
    storeParcel: refusable(receiveParcel),
    sendReceipt: refusable(sendReceipt),
    verifyReceipt: refusable(verifyReceipt),
    retireSender: refusable(retireSender),
    tellPeer,
  },
)
