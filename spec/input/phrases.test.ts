import { describe, expect, test } from 'bun:test'
import fc from 'fast-check'
import { formatPhrase, parsePhrase } from '../../runtime/input/phrase.ts'
import { decodeTextFile } from '../../runtime/input/text.ts'
import { phraseSheet } from '../../wallet/cli/confirm-phrase.ts'

const share = Uint8Array.from({ length: 32 }, (_, index) => index * 37 + 11)
const words = formatPhrase(share).split(' ')

const numbered = (words, mark = '. ') => words.map((word, index) => `${index + 1}${mark}${word}`)
const rowsOf = (count: number, cellsOf) =>
  Array.from({ length: count }, (_, row) => cellsOf(row).join('\t')).join('\n')
const across = (cells, width) => rowsOf(24 / width, (row) => cells.slice(row * width, (row + 1) * width))
const down = (cells, height) => rowsOf(height, (row) => cells.filter((_, index) => index % height === row))

const layouts = Object.entries({
  'on one line': (words) => words.join(' '),
  'in capitals, with commas': (words) => words.join(', ').toUpperCase(),
  'with invisible marks': (words) => `\u200e${words.join('\u00a0\u200b')}`,
  'as a bulleted list': (words) => words.map((word) => `• ${word}`).join('\r\n'),
  numbered: (words) => numbered(words).join('\n'),
  'numbered on one line': (words) => numbered(words, ')').join(' '),
  'numbered, with labels': (words) => `Word ${numbered(words, ': ').join('\nWord ')}`,
  'numbered, down the columns': (words) => down(numbered(words), 12),
  'in rows': (words) => across(words, 4),
  'down the columns': (words) => down(words, 6),
  'under a title': (words) => `Holdfast recovery phrase (24 words)\n\n${across(words, 6)}`,
  'under a title that is a listed word': (words) => `Phrase\n${words.join('\n')}`,
  'after a label': (words) => `My phrase: ${words.join(' ')}`,
  'between notes that hold numbers': (words) =>
    `Share 7 paper copy\n${numbered(words).join('\n')}\nKeep safe`,
  "in a terminal's colours": (words) => `\x1b[1;32m${words.join(' ')}\x1b[0m`,
  'in a spreadsheet': (words) => `number;word\r\n${numbered(words, ';').join('\r\n')}`,
  'cut to four letters': (words) => words.map((word) => word.slice(0, 4)).join(' '),
})

describe('a phrase is read', () => {
  const shares = fc.uint8Array({ minLength: 32, maxLength: 32 })

  test.each(layouts)('%s', (_, write) =>
    fc.assert(
      fc.property(shares, (share) => {
        expect(parsePhrase(write(formatPhrase(share).split(' ')))).toContainEqual(share)
      }),
      { numRuns: 15 },
    ),
  )

  test('as the wallet prints it', () => expect(parsePhrase(phraseSheet(share))).toEqual([share]))

  const text = `Clé de récupération\r\n${numbered(words).join('\r\n')}\r\n`
  test.each([
    ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`)],
    ['UTF-16 LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16 BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['UTF-16 without a mark', Buffer.from(text, 'utf16le')],
    ['ANSI', Buffer.from(text, 'latin1')],
  ])('from a file in %s', (_, bytes) => expect(parsePhrase(decodeTextFile(bytes))).toEqual([share]))
})

describe('a mistyped word is named by its position, with the right one, in a phrase', () => {
  const typo = `${words[6][0]}x${words[6].slice(1)}`
  test.each(layouts.slice(0, -1))('%s', (_, write) =>
    expect(() => parsePhrase(write(words.with(6, typo)))).toThrow(
      `Word 7, "${typo}", is not in the word list. Did you mean "${words[6]}"?`,
    ),
  )
})

test.each([
  ['nothing', '', 'this has 0'],
  ['a word too few', words.slice(1).join(' '), 'this has 23'],
  [
    'a stray word',
    `${words.join(' ')} café`,
    'this has 25. The first that is not in the word list is "café"',
  ],
  ['a number left out', numbered(words).toSpliced(8, 1).join('\n'), 'Word 9 is missing'],
  ['two words swapped', words.with(0, words[1]).with(1, words[0]).join(' '), 'wrong or out of place'],
  ['a whole book', 'word '.repeat(10_000), 'far too long'],
])('%s is refused with the reason', (_, text, reason) => expect(() => parsePhrase(text)).toThrow(reason))
