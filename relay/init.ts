import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { Effect } from 'effect'
import { isLoopback, parseAddress } from '../runtime/input/address.ts'
import { createMasterKey, readMasterKey } from '../runtime/keys/master-key-file.ts'
import { literalOf } from '../runtime/net/address-guard.ts'
import { invalid, messageOf, type Problem } from '../runtime/problem.ts'
import type { Settings } from '../runtime/relay-settings.ts'
import { createSecretFile } from '../runtime/store/durable-file.ts'
import { variableOf } from '../runtime/terminal/options.ts'
import { columns, parseOption, report, table, tell, wrongUsage } from '../runtime/terminal/output.ts'
import { askText, inTerminal, required } from '../runtime/terminal/prompts.ts'
import { masterKeyIn, relayFileIn } from './data-folder.ts'
import { namesPath, settingsFileIn } from './settings/file.ts'
import { settingLine } from './settings/file-format.ts'
import { parseHandleDomains, productionFrom } from './settings/from-options.ts'
import type { SettingOptions } from './settings/options.ts'
import { helpOf, secretTable, settingTable } from './settings/table.ts'
import { isSet } from './settings/values.ts'

type InitOptions = SettingOptions & { readonly json: boolean }

/** A reply that will not do is asked for again. */
const askUntil = (question: string, parse: (reply: string) => string): Effect.Effect<string, Problem> =>
  Effect.flatMap(askText(question), (reply) =>
    Effect.catch(
      parseOption(() => parse(reply)),
      ({ message }) => Effect.andThen(tell(message), askUntil(question, parse)),
    ),
  )

function parseOwnUrl(text: string): string {
  const url = parseAddress(text, "relay's domain")
  if (!isLoopback(url) && (literalOf(new URL(url)) || !new URL(url).hostname.includes('.')))
    throw invalid(`A relay needs a domain such as pds.example.com, which "${text.trim()}" is not.`)
  return url
}

const bareDomains = (text: string): string =>
  parseHandleDomains(text)
    .map((domain) => domain.slice(1))
    .join(',')

const namesOf = Effect.fnUntraced(function* (
  options: InitOptions,
): Effect.fn.Return<{ url: string; handleDomain: string }, Problem> {
  const asks = options.url === undefined && inTerminal()
  if (!options.url && !asks) return yield* wrongUsage("Name the relay's domain, as in --url pds.example.com.")
  const url = yield* asks
    ? askUntil("The relay's domain, such as pds.example.com. It goes into every DID", parseOwnUrl)
    : parseOption(() => parseOwnUrl(options.url ?? ''))
  const usual = isLoopback(url) ? 'test' : new URL(url).hostname
  const handleDomain = yield* asks && !options.handleDomain
    ? askUntil(`The domain for handles (Enter for names like alice.${usual})`, (reply) =>
        bareDomains(reply.trim() || usual),
      )
    : parseOption(() => bareDomains(options.handleDomain ?? usual))
  return { url, handleDomain }
})

/** What was chosen comes first, and then every other setting as a comment. */
function fileText(options: SettingOptions): string {
  const entries = [
    ...Object.entries(settingTable)
      .filter(([setting]) => setting !== 'data')
      .map(([setting, row]) => {
        const value = options[setting as keyof SettingOptions]
        return {
          variable: variableOf(row[0]),
          about: helpOf(row),
          value: value && namesPath(setting, value) ? resolve(value) : value,
        }
      }),
    ...Object.entries(secretTable).map(([variable, about]) => ({
      variable,
      about,
      value: process.env[variable],
    })),
  ]
  const paragraphs = [...entries.filter(({ value }) => value), ...entries.filter(({ value }) => !value)].map(
    ({ variable, about, value }) =>
      `# ${about.replaceAll('`', '')}\n${value ? settingLine(variable, value) : `#${variable}=`}\n`,
  )
  return [
    "# This relay's settings. Restart it after a change. Options and variables win over this file.\n",
    ...paragraphs,
  ].join('\n')
}

function recordsFor({ url, handleDomains }: Settings): Array<{ name: string; type: string }> {
  const names = [new URL(url).hostname, ...handleDomains.map((domain) => `*${domain}`)]
  return isLoopback(url) ? [] : names.map((name) => ({ name, type: 'A' }))
}

function nextSteps(settings: Settings, folder: string, keyFile: string): string {
  const [file, records] = [settingsFileIn(folder), recordsFor(settings)]
  const data = `--data ${/^[\w./-]+$/.test(folder) ? folder : JSON.stringify(folder)}`
  const ports = `TCP ports 80 and 443${settings.iroh ? `, and UDP port ${settings.iroh.port}` : ''}`
  const dns = columns(
    records.map(({ name, type }) => ['    ', name, type, "this machine's public IPv4 address"]),
  )
  const steps = [
    records.length > 0 &&
      `Add these DNS records, and the same as AAAA if the machine has IPv6. Open ${ports}.\n\n${dns}`,
    `Back up the master key now, away from this machine and from the snapshots. Without it no data or\n   snapshot can be opened. Back up the settings too: they are in no snapshot.\n\n      ${keyFile}\n      ${file}`,
    settings.mail.kind === 'none' &&
      'In the settings, set HOLDFAST_SMTP_URL and HOLDFAST_MAIL_FROM, or nobody can reset a password.',
    !settings.snapshots && 'In the settings, set HOLDFAST_SNAPSHOTS, or the accounts are not backed up.',
    `Start the relay behind a TLS proxy (relay/deploy has the files), check it, and invite somebody.\n\n${[
      'relay',
      'doctor',
      'admin invite',
    ]
      .map((command) => `      holdfast ${command} ${data}`)
      .join('\n')}`,
  ]
  return steps
    .filter(Boolean)
    .map((step, index) => `${index + 1}. ${step}`)
    .join('\n\n')
}

const written = (path: string, write: () => Promise<boolean>): Effect.Effect<boolean, Problem> =>
  Effect.tryPromise({
    try: write,
    catch: (error) => invalid(`${path} cannot be written (${messageOf(error)}).`, 'CannotWrite'),
  })

export const init = Effect.fnUntraced(function* (given: InitOptions): Effect.fn.Return<void, Problem> {
  const data = yield* required(
    given.data,
    'data',
    "The folder for the relay's data, such as /var/lib/holdfast",
  )
  const folder = resolve(data.trim())
  const [file, keyFile] = [settingsFileIn(folder), resolve(given.masterKey ?? masterKeyIn(folder))]
  const taken = invalid(`${file} is there already. Edit it: init overwrites nothing.`, 'AlreadySetUp')
  if (existsSync(file)) return yield* taken
  // A new key would open nothing of what is there.
  if (existsSync(relayFileIn(folder)) && !existsSync(keyFile))
    return yield* invalid(
      `${folder} holds a relay, but ${keyFile} is missing. Put its key there, or name it with --master-key.`,
      'InvalidMasterKey',
    )
  const options = { ...given, ...(yield* namesOf(given)), data: folder }
  const { settings } = yield* parseOption(() => productionFrom(options, process.env))
  const text = yield* parseOption(() => fileText(options))

  // The key comes first, so that a run that is cut short can be repeated.
  const newKey = !existsSync(keyFile) && (yield* written(keyFile, () => createMasterKey(keyFile)))
  yield* readMasterKey(keyFile)
  if (!(yield* written(file, () => createSecretFile(file, text)))) return yield* taken

  if (newKey && isSet(options.database))
    yield* tell(
      'Every node needs the same master key. If this is not the first, replace the new key with theirs.',
    )
  const places = table([
    ['Public URL', settings.url],
    ['Settings', file],
    ['Master key', `${keyFile} (${newKey ? 'new' : 'kept'})`],
  ])
  yield* report(
    given.json,
    {
      relay: settings.url,
      settings: file,
      masterKey: keyFile,
      newMasterKey: newKey,
      dns: recordsFor(settings),
      backUp: [keyFile, file],
    },
    `The relay is set up.\n\n${places}\n\n${nextSteps(settings, folder, keyFile)}`,
  )
})
