import { expect, test } from 'bun:test'
import { encode } from '@atproto/lex-cbor'
import { jsonToLex } from '@atproto/lex-json'
import { catalogOf, published } from '../../runtime/repo/lexicons.ts'
import { authorWith, cidOf } from './author.ts'
import { describeVectors, filesIn, json } from './vectors.ts'

const examples = () =>
  filesIn('atproto/lexicon/catalog').map((file) => json(`atproto/lexicon/catalog/${file}`))

/** A catalog checks a lexicon when its main definition is asked for, so one that has none is lent one. */
function compile(lexicon) {
  const defs = { main: { type: 'token' }, ...lexicon.defs }
  return catalogOf([...published(), { ...lexicon, defs }]).main(lexicon.id, defs.main.type)
}

describeVectors('lexicon documents', () => {
  const catalog = examples().map((lexicon) => ({ name: lexicon.id, lexicon }))
  for (const { name, lexicon } of [...json('atproto/lexicon/lexicon-valid.json'), ...catalog]) {
    test(`compiles: ${name}`, async () => expect(await compile(lexicon)).toBeDefined())
  }
  for (const { name, lexicon } of json('atproto/lexicon/lexicon-invalid.json')) {
    // No name finds a lexicon whose id is not text.
    const reason = typeof lexicon.id === 'string' ? /at \$\.(lexicon|id|defs)/ : 'There is no lexicon'
    test(`is refused: ${name}`, () => expect(compile(lexicon)).rejects.toThrow(reason))
  }
})

describeVectors('records under a lexicon', () => {
  const author = authorWith(examples())

  /**
   * The vectors give all their blobs one CID, which is of no upload. Each is pointed at a real blob of its
   * size and type, so that only the lexicon can refuse the record.
   */
  async function withUploads(data) {
    const record = { ...data }
    for (const [name, value] of Object.entries(data)) {
      if (value?.$type !== 'blob') continue
      const { ref } = await author.upload(Buffer.alloc(value.size, value.mimeType), value.mimeType)
      record[name] = { ...value, ref }
    }
    return record
  }

  for (const { name, rkey, data } of json('atproto/lexicon/record-data-valid.json')) {
    test(`is stored as it was sent: ${name}`, async () => {
      const record = await withUploads(data)
      const bytes = new Uint8Array(encode(jsonToLex(record)))
      const answer = await author.put(data.$type, rkey, record)
      expect(answer).toMatchObject({ status: 200, validationStatus: 'valid', cid: cidOf(bytes) })
      expect(await author.stored(data.$type, rkey, answer.cid)).toEqual(bytes)
    })
  }

  for (const { name, rkey, data } of json('atproto/lexicon/record-data-invalid.json')) {
    test(`is refused by its field: ${name}`, async () => {
      const field = Object.keys(data).find((key) => key !== '$type' && key !== 'integer')
      // Some also leave out the required field, which would hide the fault that they are about.
      const record = await withUploads(field ? { integer: 1, ...data } : data)
      expect(await author.put(data.$type, rkey, record)).toMatchObject({
        status: 400,
        error: 'InvalidRequest',
        message: expect.stringMatching(field ? `record\\W+${field}` : 'integer'),
      })
    })
  }
})
