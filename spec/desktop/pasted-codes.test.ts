import { expect, test } from 'bun:test'
import { formatPairingCode, parsePairingCode } from '../../runtime/pairing/code.ts'

const uri =
  'holdfast://pair?v=1&relay=https%3A%2F%2Fpds.example.com&id=abcdefghijklmnopqrstuvwx&key=AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8&token=-_-_AwQFBgcICQoLDA0ODw'

const wrapped = (separator: string) => uri.match(/.{1,40}/g).join(separator)

test.each([
  ['with a byte-order mark and a Windows line end', `\uFEFF${uri}\r\n`],
  ['as the whole command', `  holdfast wallet pair '${uri}'`],
  ['wrapped by a terminal', wrapped('\r\n  ')],
  ['with soft hyphens', wrapped('\u00AD')],
  ['quoted in a mail', `> ${wrapped('\n> ')}`],
  ['in curly quotes', `“${uri}”`],
  ['in angle brackets', `<${uri}>`],
  ['escaped for a shell', uri.replace(/[?&=]/g, '\\$&')],
  ['escaped for HTML', uri.replaceAll('&', '&amp;')],
  ['as a Markdown link', `[code](${uri})`],
  ['with a capital, and a slash', uri.replace('holdfast://pair', 'Holdfast://pair/')],
  ['with its address unescaped', decodeURIComponent(uri)],
  ['at the end of a sentence', `The code is ${uri}.`],
  ['with the next line of the page', `${uri}\nStatus`],
])('a code is taken %s', (_, pasted) => {
  expect(formatPairingCode(parsePairingCode(pasted))).toBe(uri)
})

test.each([
  ['', 'must start with holdfast://pair?'],
  ['holdfast://pair?v=1', 'its id is missing. In a shell, put the code in quotes'],
  [uri.slice(0, -1), 'its token is damaged'],
  [uri.replace('key=A', 'key='), 'its key is damaged'],
  [uri.replace('id=a', 'id=1'), 'its id is damaged'],
  [uri.replace('https', 'ftp'), "pairing code's relay"],
])('a near miss names the field at fault (%#)', (pasted, message) => {
  expect(() => parsePairingCode(pasted)).toThrow(message)
})
