import { Effect, Logger } from 'effect'
import { relayStatus } from '../../actors/wallet/account-status.ts'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { openPairing } from '../../actors/wallet/openings.ts'
import { decline, keepCode, walletPairingActor } from '../../actors/wallet/pairing-actor.ts'
import { WalletStore } from '../../actors/wallet/wallet-services.ts'
import { isOver } from '../../machines/pairing.ts'
import { storedState } from '../../runtime/host/host.ts'
import { parsePairingCode } from '../../runtime/pairing/code.ts'
import { pairingExpired } from '../../runtime/pairing/stages.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { report, table, tell, type Waiting } from '../../runtime/terminal/output.ts'
import { confirmed } from '../../runtime/terminal/prompts.ts'
import { homeOf, lockedExistingWallet, type WalletOptions } from './home.ts'

export const pair = (
  options: WalletOptions & { readonly uri: string },
): Effect.Effect<void, Problem | Waiting> =>
  Effect.gen(function* () {
    const id = yield* keepCode(yield* attempt(() => parsePairingCode(options.uri)))
    const earlier = yield* storedState(walletPairingActor, (yield* WalletStore).actors, id)
    if (earlier?.matches('confirmed') || earlier?.matches('forgotten')) {
      return yield* invalid(
        'This pairing code has been used already. "holdfast wallet devices" lists what is paired.',
        'PairingUsed',
      )
    }
    // A pairing that was left half way resumes only when its own code is given again.
    const run = yield* openPairing(id)

    const exchanged = yield* run.until((state) => !state.matches({ open: 'offered' }))
    const { deviceId = '', deviceKey = '', name = '', checkCode = '' } = exchanged.context.notes
    if (exchanged.matches('open')) {
      const facts = table([
        ['Desktop', name],
        ['Its key', deviceKey],
        ['Relay', (yield* heldIdentity).endpoint],
        ['Check code', checkCode],
      ])
      yield* tell(`You are about to trust this desktop:\n\n${facts}\n`)
      if (
        yield* confirmed(options.yes, 'Does the desktop show the same check code?', {
          deviceId,
          name,
          checkCode,
        })
      ) {
        yield* run.offer({ type: 'user.confirmed', notes: {} })
      } else {
        yield* decline(id)
        yield* run.offer({
          type: 'pairing.refused',
          setback: { code: 'PairingRefused', message: 'Nothing was paired.' },
        })
      }
    }

    const ended = yield* run.until(isOver)
    const { setback } = ended.context
    if (!ended.matches('confirmed'))
      return yield* setback ? invalid(setback.message, setback.code) : pairingExpired()
    // Remembered, so that the desktop can follow a move from a relay that is gone.
    yield* Effect.ignore(Effect.flatMap(heldIdentity, relayStatus))
    const next = `To move your repo there: holdfast wallet promote ${deviceId}`
    yield* report(options.json, { deviceId, name, checkCode }, `${name} is paired. ${next}`)
  }).pipe(
    Effect.scoped,
    // A step that fails is reported as this command's result, and needs no entry in a log besides.
    Effect.provide([lockedExistingWallet(homeOf(options)), Logger.layer([])]),
  )
