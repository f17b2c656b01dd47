import { describe, expect, test } from 'bun:test'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import fc from 'fast-check'
import { withSettingsFile } from '../../relay/settings/file.ts'
import { parseSettingsFile, settingLine } from '../../relay/settings/file-format.ts'
import { productionFrom } from '../../relay/settings/from-options.ts'
import { secretTable, settingTable } from '../../relay/settings/table.ts'
import { projectRoot, scratch } from '../support/processes.ts'

const parse = (content: string | Uint8Array) => parseSettingsFile(Buffer.from(content), 'relay.env')

describe('the settings file', () => {
  const plain = 'HOLDFAST_URL=pds.example.com\nHOLDFAST_MAIL_FROM=Zoë <z@example.com>\n'

  test.each([
    ['a byte-order mark and CRLF', `\uFEFF${plain.replaceAll('\n', '\r\n')}`],
    ['CR alone', plain.replaceAll('\n', '\r')],
    ['UTF-16', Buffer.from(`\uFEFF${plain}`, 'utf16le')],
    [
      'a shell',
      `export HOLDFAST_URL='pds.example.com'\nexport HOLDFAST_MAIL_FROM="Zoë <z@example.com>" # us`,
    ],
    [
      'a word processor',
      '\u00A0HOLDFAST_URL\u200B = “pds.example.com”\nholdfast_mail_from=‘Zoë <z@example.com>’',
    ],
    ["options' names", '--url=pds.example.com   # for good\n\n; mail\nmail-from: Zoë <z@example.com>\t'],
    ['a line twice, and an empty value', `${plain}${plain}HOLDFAST_PORT=\nHOLDFAST_URL= # later`],
  ])('is read the same with %s', (_, content) => {
    expect(parse(content)).toEqual({
      HOLDFAST_URL: 'pds.example.com',
      HOLDFAST_MAIL_FROM: 'Zoë <z@example.com>',
    })
  })

  test.each([
    ['\nHOLDFAST_SNAPSHOT=hunter2', /Line 2 .*Did you mean HOLDFAST_SNAPSHOTS\?$/],
    ['HOLDFAST_COLOUR_SCHEME=hunter2', /HOLDFAST_COLOUR_SCHEME, which is no setting/],
    ['hunter2hunter2=', /names no setting/],
    ['hunter2', /Begin a comment with #/],
    ['HOLDFAST_DATA=hunter2', /own folder/],
    ['port=1\nHOLDFAST_PORT=hunter2', /Line 2 .* than line 1/],
    ['HOLDFAST_ADMIN_PASSWORD="hunter2', /does not close/],
    ['HOLDFAST_ADMIN_PASSWORD=hunter2 #1', /in quotes/],
    [Buffer.from('HOLDFAST_ADMIN_PASSWORD=hunter2ë', 'latin1'), /as UTF-8/],
  ])('refusal %# names the fault, and quotes no value', (content, message) => {
    expect(() => parse(content)).toThrow(message)
    expect(() => parse(content)).not.toThrow('hunter2')
  })

  test('gives back any value that was written to it', () => {
    const awkward = fc.string({ unit: fc.constantFrom(...`a #$\\="'“”é\u00A0`), minLength: 1 })
    fc.assert(
      fc.property(awkward, (value) => {
        const line = () => settingLine('HOLDFAST_ADMIN_PASSWORD', value)
        if (value.includes('"') && value.includes("'")) expect(line).toThrow('both kinds of quote')
        else expect(parse(line())).toEqual({ HOLDFAST_ADMIN_PASSWORD: value })
      }),
    )
  })

  test('yields to options and variables, and its paths start from its folder', async () => {
    const data = scratch()
    const lines = 'port=1 host=::1 master-key=../key snapshots=s3://b/p smtp-url=file admin-password=file'
    writeFileSync(join(data, 'relay.env'), lines.replaceAll(' ', '\n'))
    const environment = { HOLDFAST_SMTP_URL: 'variable' }
    expect(await Effect.runPromise(withSettingsFile({ data, port: '2' }, environment))).toEqual({
      data,
      port: '2',
      host: '::1',
      masterKey: join(data, '../key'),
      snapshots: 's3://b/p',
    })
    expect(environment).toEqual({ HOLDFAST_SMTP_URL: 'variable', HOLDFAST_ADMIN_PASSWORD: 'file' })
  })

  test('can hold every secret that the relay reads', () => {
    const source = Array.from(
      new Bun.Glob('relay/settings/*.ts').scanSync({ cwd: projectRoot, absolute: true }),
    )
      .map((path) => readFileSync(path, 'utf8'))
      .join()
    const read = Array.from(source.matchAll(/environment(?:\.|, ')(HOLDFAST_\w+)/g), ([, name]) => name)
    expect(read.length).toBeGreaterThan(3)
    expect(Object.keys(secretTable)).toContainValues(read)
  })
})

test('each default that the table gives is the one in force', () => {
  const needed = { data: '/data', url: 'pds.example.com', handleDomain: 'example.com' }
  const stated = Object.fromEntries(
    Object.entries(settingTable).flatMap(([name, row]) =>
      /^`.*`$/.test(row[3]) ? [[name, row[3].slice(1, -1)]] : [],
    ),
  )
  expect(Object.keys(stated).length).toBeGreaterThan(20)
  for (const more of [{}, { snapshots: '/snapshots' }])
    expect(productionFrom({ ...stated, ...needed, ...more }, {})).toEqual(
      productionFrom({ ...needed, ...more }, {}),
    )
})

test('an address at which no app could sign in is refused', () => {
  const options = { data: '/data', url: 'https://localhost:8443', handleDomain: 'test' }
  expect(() => productionFrom(options, {})).toThrow('OAuth takes no https on localhost')
})
