import { expect, test } from 'bun:test'
import { authorWith } from './author.ts'
import { describeVectors, filesIn, lines } from './vectors.ts'

const collection = 'com.example.formats'
const formats = [
  'at-identifier',
  'at-uri',
  'cid',
  'datetime',
  'did',
  'handle',
  'language',
  'nsid',
  'record-key',
  'tid',
  'uri',
]
const properties = Object.fromEntries(
  formats.map((format) => [format.replace('-', ''), { type: 'string', format }]),
)
const main = { type: 'record', key: 'any', record: { type: 'object', properties } }

describeVectors('string formats', () => {
  const author = authorWith([{ lexicon: 1, id: collection, defs: { main } }])

  /** The cases of a file that `send` does not answer as expected. */
  async function misjudged(file, send, field) {
    const cases = lines(`atproto/syntax/${file}`)
    expect(cases).not.toBeEmpty()
    const answers = await Promise.all(cases.map(send))
    return cases.filter((_, index) => {
      const { status, validationStatus, message } = answers[index]
      return file.endsWith('_valid.txt')
        ? validationStatus !== 'valid'
        : status !== 400 || !message.includes(field)
    })
  }

  test.each(filesIn('atproto/syntax'))("a record's field is judged as in %s", async (file) => {
    const [field] = file.split('_')
    const send = (value) => author.put(collection, 'self', { [field]: value })
    expect(await misjudged(file, send, `record.${field}`)).toEqual([])
  })

  test.each(['recordkey_syntax_valid.txt', 'recordkey_syntax_invalid.txt'])(
    "a request's rkey is judged as in %s",
    async (file) => {
      expect(await misjudged(file, (rkey) => author.put(collection, rkey, {}), 'rkey')).toEqual([])
    },
  )
})
