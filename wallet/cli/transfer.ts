import { Effect, Stream } from 'effect'
import type { SnapshotFrom } from 'xstate'
import type { Run } from '../../actors/wallet/ceremonies.ts'
import { openReceiving, openSending, transferAs } from '../../actors/wallet/openings.ts'
import { PeerPatience } from '../../actors/wallet/transfer-channel.ts'
import { backUpIfDue } from '../../actors/wallet/vigil.ts'
import { SECOND } from '../../machines/durations.ts'
import type { TransferContext, TransferEvent, transferMachine } from '../../machines/transfer.ts'
import { tidy } from '../../runtime/input/text.ts'
import { formatTransferCode, parseTransferCode } from '../../runtime/pairing/committed-channel.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { report, tell, Waiting, wrongUsage } from '../../runtime/terminal/output.ts'
import { askText, inTerminal, required } from '../../runtime/terminal/prompts.ts'
import { parseRelay } from './choices.ts'
import { conduct, type InTerminal, inCeremony, notDone, nothingToAbort } from './conduct.ts'
import type { CeremonyOptions } from './terminal-services.ts'

interface TransferOptions extends CeremonyOptions {
  readonly wait: string | undefined
}

type State = SnapshotFrom<typeof transferMachine>

/** Only the time spent on the other device counts against `--wait`, so each run gets somewhere. */
const patientRun = Effect.fnUntraced(function* (
  { wait }: TransferOptions,
  open: ReturnType<typeof openSending>,
): InTerminal<Run<typeof transferMachine>> {
  const seconds = Number(wait ?? 600)
  if (!(seconds >= 0)) return yield* wrongUsage('The --wait must be a number of seconds.')
  return yield* Effect.provideService(open, PeerPatience, seconds * SECOND)
})

/** Gives the transfer as it ended well. If the other device keeps it waiting too long, the command ends with 3. */
const seeThrough = Effect.fnUntraced(function* (
  run: Run<typeof transferMachine>,
  options: TransferOptions,
  typing?: (state: State) => Effect.Effect<TransferEvent, Problem | Waiting>,
): InTerminal<TransferContext | undefined> {
  const giveUp = Effect.flatMap(run.now, ({ context: { role, code, checkCode } }) => {
    const shown = role === 'receiver' ? { code: formatTransferCode(code), checkCode } : {}
    return new Waiting({
      json: { waiting: 'otherDevice', ...shown },
      message: 'The other device has not answered yet. Run this again to go on.',
    })
  })
  const state = yield* Effect.catchIf(
    conduct(run, options, { typing }),
    (end) => !(end instanceof Waiting) && end.code === 'OtherDeviceSilent',
    () => giveUp,
  )
  if (state.matches('done')) return state.context
  const { refusal, wrongTries } = state.context
  if (refusal) return yield* invalid(refusal.message, refusal.code)
  if (wrongTries >= 3)
    return yield* invalid(
      'Three check codes were wrong, so nothing was sent. If you typed them right, the relay is tampering.',
      'TransferRefused',
    )
  return yield* Effect.as(notDone(options, 'The transfer was ended, or its ten minutes are over.'), undefined)
})

export const receive = (
  options: TransferOptions & { readonly relay: string | undefined },
): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(options, { mayCreate: true }, function* () {
    const earlier = yield* transferAs('receiver')
    if (options.abort && !earlier) return yield* nothingToAbort()
    const relay =
      earlier?.relay ??
      (yield* Effect.flatMap(required(options.relay, 'relay', "The relay's address"), parseRelay))
    const run = yield* patientRun(options, openReceiving(relay))
    const lineOf = ({ context: { code, checkCode } }: State): string =>
      checkCode
        ? `Type this check code on the other device: ${checkCode}`
        : `On the other device, run: holdfast wallet transfer ${formatTransferCode(code)}`
    const open = Stream.filter(
      run.states,
      (state) => state.matches('exchanging') || state.matches('receiving'),
    )
    yield* Effect.forkScoped(Effect.ignore(Stream.runForEach(Stream.changes(Stream.map(open, lineOf)), tell)))
    const { did, cargo } = (yield* seeThrough(run, options)) ?? {}
    if (cargo === 'wallet')
      yield* Effect.catch(backUpIfDue, ({ message }) => tell(`The first backup here failed. ${message}`))
    yield* report(
      options.json,
      { did, received: cargo },
      cargo ? `This device now holds ${cargo === 'share' ? 'share 3' : 'the wallet'} of ${did}.` : '',
    )
  })

interface SendOptions extends TransferOptions {
  readonly code: string
  readonly share: boolean
  readonly checkCode: string | undefined
}

export const transfer = (options: SendOptions): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(options, {}, function* () {
    const code = yield* attempt(() => parseTransferCode(options.code))
    if (options.abort && (yield* transferAs('sender'))?.code !== code) return yield* nothingToAbort()
    const run = yield* patientRun(options, openSending(code, options.share ? 'share' : 'wallet'))
    let typed = options.checkCode
    let tries = 0
    // `--yes` does not skip this: the digits are all that keeps the relay from taking the key.
    const typing = Effect.fnUntraced(function* ({ context: { cargo } }: State) {
      if (tries++ > 0)
        yield* inTerminal()
          ? tell('That is not the check code.')
          : invalid('That is not the check code. Nothing was sent.', 'WrongCheckCode')
      const what = cargo === 'share' ? 'share 3' : 'your root key, and this device is then revoked'
      if (!typed && !inTerminal())
        return yield* new Waiting({
          json: { waiting: 'checkCode' },
          message: `Run this again with --check-code and the six digits that your other device shows. It then gets ${what}.`,
        })
      if (!typed)
        yield* tell(
          `The device that shows the digits gets ${what}. Never type digits that somebody else tells you.`,
        )
      const digits = tidy(typed ?? (yield* askText('The six digits on your other device'))).replace(/\D/g, '')
      typed = undefined
      return { type: 'code.typed', digits } as const
    })
    const { did, cargo, peerName } = (yield* seeThrough(run, options, typing)) ?? {}
    const text =
      cargo === 'share'
        ? `${peerName} holds share 3.`
        : `${peerName} holds the wallet. This device is revoked, and keeps only its backups.`
    yield* report(options.json, { did, sent: cargo, to: peerName }, cargo ? text : '')
  })
