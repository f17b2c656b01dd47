import { describe, expect, test } from 'bun:test'
import { parseAddress } from '../../runtime/input/address.ts'
import { checkNewPassword, parseEmail } from '../../runtime/input/credentials.ts'
import { parseHandle } from '../../runtime/input/handle.ts'

describe('a handle', () => {
  test.each([
    'alice',
    ' Alice.Test\n',
    '@alice.test',
    'at://alice.test',
    'at://alice.test/',
    'alice.test.',
    '\u202a@alice.test\u202c',
    'ali\u200bce.test',
    '＠ａｌｉｃｅ．test',
    'alice。test',
  ])('is understood from %j', (typed) => expect(parseHandle(typed, '.test')).toBe('alice.test'))

  test.each([
    ['al ice', '" "'],
    ['alicé', '"é"'],
    ['alice@example.com', '"@"'],
    ['-alice', 'hyphen'],
    ['alice..test', 'domain name'],
    ['', 'domain name'],
    ['alice.local', 'ending'],
  ])('such as %j is refused for its %s', (typed, fault) =>
    expect(() => parseHandle(typed, '.test')).toThrow(fault),
  )
})

describe('an address', () => {
  test.each([
    ['relay.example.com', 'https://relay.example.com'],
    [' HTTPS://Relay.Example.com:443/ ', 'https://relay.example.com'],
    ['\ufeffrelay.example.com:8443', 'https://relay.example.com:8443'],
    ['<https://relay.example.com>', 'https://relay.example.com'],
    ['"relay.example.com"', 'https://relay.example.com'],
    ['localhost.example.com', 'https://localhost.example.com'],
    ['localhost:2583', 'http://localhost:2583'],
    ['127.0.0.1:2583/', 'http://127.0.0.1:2583'],
    ['[::1]:2583', 'http://[::1]:2583'],
    ['https://localhost:2583', 'https://localhost:2583'],
  ])('%j is %s', (typed, origin) => expect(parseAddress(typed, 'relay')).toBe(origin))

  test.each([
    ['', 'not a web address'],
    ['2583', 'not a web address'],
    ['relay,example.com', 'not a web address'],
    ['ftp://relay.example.com', 'not a web address'],
    ['alice@example.com', 'not a web address'],
    ['localhost:99999', 'not a web address'],
    ['https//relay.example.com', 'not a web address'],
    ['http:/localhost:2583', 'not a web address'],
    ['http://relay.example.com', 'must use https'],
    ['relay.example.com/xrpc', 'Did you mean https://relay.example.com?'],
    ['localhost:2583/xrpc', 'Did you mean http://localhost:2583?'],
  ])('such as %j is refused: %s', (typed, fault) => expect(() => parseAddress(typed, 'relay')).toThrow(fault))
})

describe('an email', () => {
  test.each([
    ' Alice@Example.COM ',
    'mailto:alice@example.com',
    'Alice Liddell <alice@example.com>',
    '<mailto:alice@example.com>',
    '"alice@example.com"',
    'alice＠example.com\u200e',
  ])('is understood from %j', (typed) => expect(parseEmail(typed)).toBe('alice@example.com'))

  test.each(["o'brien+posts@mail.example.com", 'zoë@bücher.example'])('%s is kept as it is', (email) =>
    expect(parseEmail(email)).toBe(email),
  )

  test.each([
    'alice',
    'alice@example',
    'alice@example,com',
    'a b@example.com',
    'a@example.com, b@example.com',
  ])('such as %j is refused by name', (typed) =>
    expect(() => parseEmail(typed)).toThrow(`The email "${typed}"`),
  )
})

test('a password needs twelve characters, however many bytes they take', () => {
  expect(() => checkNewPassword('🔑'.repeat(11))).toThrow('12 characters')
  expect(() => checkNewPassword('twelve chars')).not.toThrow()
})
