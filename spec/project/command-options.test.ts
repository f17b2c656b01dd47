import { expect, test } from 'bun:test'
import { Option } from 'effect'
import { CommandSpec } from 'effect/cli'
import { desktopCommand } from '../../desktop/commands.ts'
import { devCommand, relayCommand } from '../../relay/commands.ts'
import { walletCommand } from '../../wallet/cli/commands.ts'

const programs = {
  dev: devCommand(undefined),
  relay: relayCommand,
  desktop: desktopCommand,
  wallet: walletCommand,
}
const creating = 'relay plc handle email cloud-share'

test.each([
  ['dev', 'data port plc inspect'],
  ['relay', 'data port url plc handle-domain'],
  ['desktop', 'data relay port tunnel'],
  ['wallet create', creating],
  ['wallet import', `${creating} from identifier email-code`],
  [
    'wallet recover',
    'identifier plc relay cloud-share phrase-file escrow email-code new-cloud-share keep-root',
  ],
  ['wallet watch', 'once'],
  ['wallet migrate', 'to handle email from-desktop'],
  ...'status pair promote unenroll signer backup rotate-signing-key revoke-signing-key lock unlock undo'
    .split(' ')
    .map((name) => [`wallet ${name}`, '']),
])('"%s" keeps the options that scripts rely on', (command, options) => {
  const path = command.split(' ')
  const { flags } = Option.getOrThrow(CommandSpec.resolve(programs[path[0]], path))
  const promised = `json ${path[0] === 'wallet' ? 'home yes' : ''} ${options}`.match(/\S+/g)
  expect(flags.map(({ name }) => name)).toContainValues(promised)
})
