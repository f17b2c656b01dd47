import { Effect, Layer, Redacted, type Scope } from 'effect'
import {
  Answers,
  CloudShareOutlet,
  ExportOutlet,
  KeyWrap,
  Progress,
  type Shelf,
  SignUpSecrets,
  type WalletServices,
} from '../../../actors/wallet/wallet-services.ts'
import { Inspector } from '../../../runtime/host/actor.ts'
import type { Problem } from '../../../runtime/problem.ts'
import { ask, TypeSecret } from '../ui/questions.tsx'
import { SaveShare } from '../ui/save-share.tsx'
import { config } from './config.ts'
import { keyWrap, ownPasskey } from './key-wrap.tsx'
import { shelf } from './storage.ts'
import { unattended } from './unattended.ts'

export type WebServices =
  WalletServices | Shelf | Answers | SignUpSecrets | CloudShareOutlet | ExportOutlet | Scope.Scope
export type OnWeb<A> = Effect.Effect<A, Problem, WebServices>

/** What a screen's form has gathered. It lives only in memory, so after a reload a password is asked for again. */
export interface Secrets {
  password?: string
  oldPassword?: string
  inviteCode?: string
  emailCode?: string
  signInCode?: string
  files?: ReadonlyArray<string>
  phrase?: string
}

const deviceName = (): string =>
  `${/iPhone|iPad|Android|Windows|Mac|Linux/.exec(navigator.userAgent)?.[0] ?? 'Web'} wallet`

function password(
  secrets: Secrets,
  which: 'password' | 'oldPassword',
  title: string,
): Effect.Effect<Redacted.Redacted, Problem> {
  return Effect.gen(function* () {
    secrets[which] ||= yield* ask<string>((answer) => (
      <TypeSecret title={title} label="Password" type="password" answer={answer} />
    ))
    return Redacted.make(secrets[which])
  })
}

/** Runs one action or ceremony. Each has a key wrap of its own, so each asks for the passkey. */
export const onWeb = <A,>(
  effect: OnWeb<A>,
  secrets: Secrets = {},
  progress: (line: string) => void = () => {},
): Effect.Effect<A, Problem> =>
  Effect.scoped(effect).pipe(
    Effect.provide([
      Layer.sync(KeyWrap, keyWrap),
      Layer.succeed(SignUpSecrets, {
        password: password(secrets, 'password', 'The password that apps sign in with'),
        deviceName: deviceName(),
        get inviteCode() {
          return secrets.inviteCode || undefined
        },
      }),
      Layer.succeed(Answers, {
        oldPassword: password(secrets, 'oldPassword', "Your account's present password"),
        emailCode: Effect.sync(() => secrets.emailCode),
        signInCode: Effect.sync(() => secrets.signInCode),
        shares: Effect.sync(() => ({ files: secrets.files ?? [], phrase: secrets.phrase })),
      }),
      Layer.succeed(CloudShareOutlet, {
        check: Effect.void,
        save: (name, text, share) =>
          Effect.flatMap(ownPasskey, (passkey) =>
            ask<string>((answer) => <SaveShare {...{ name, text, share, passkey, answer }} />),
          ),
      }),
      Layer.succeed(ExportOutlet, { save: (name, bytes) => shelf.write(`export/${name}`, bytes) }),
      Layer.succeed(Progress, progress),
      Layer.succeed(Inspector, (transition) => {
        if (config.inspector)
          fetch(`${config.inspector}/transitions?from=wallet`, {
            method: 'POST',
            mode: 'no-cors',
            referrerPolicy: 'origin',
            body: JSON.stringify([transition]),
          }).catch(() => {})
      }),
    ]),
    Effect.provide(unattended),
  )
