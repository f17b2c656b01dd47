import { expect, test } from 'bun:test'
import { decode } from '@atproto/lex-cbor'
import { sql, transact } from '../../runtime/store/database.ts'
import { authorWith, cidOf } from './author.ts'
import { describeVectors, fromBase64, json } from './vectors.ts'

const collection = 'com.example.data'

describeVectors('the data model', () => {
  const author = authorWith([])

  /** The vectors give no bytes for their blob, so it cannot be uploaded. */
  const listBlob = ({ ref, mimeType, size }) =>
    author.run(
      transact(sql`INSERT INTO blobs (did, cid, file, mime_type, size)
        VALUES (${author.did()}, ${ref.$link}, 'absent', ${mimeType}, ${size})`),
    )

  for (const vector of json('atproto/data-model/data-model-fixtures.json')) {
    test(`${vector.cid} is stored byte for byte`, async () => {
      for (const value of Object.values(vector.json)) if (value?.$type === 'blob') await listBlob(value)
      // A record needs a $type, which the vector lacks, so it goes inside one: {v: vector, $type}.
      const { cid } = await author.put(collection, 'fixture', { v: vector.json })
      const before = Buffer.from('\xa2\x61v', 'latin1')
      const after = Buffer.from(`\x65$type\x70${collection}`, 'latin1')
      const bytes = await author.stored(collection, 'fixture', cid)
      expect(bytes).toEqual(Uint8Array.of(...before, ...fromBase64(vector.cbor_base64), ...after))
      expect(cidOf(bytes)).toBe(cid)
      expect(cidOf(bytes.subarray(before.length, -after.length))).toBe(vector.cid)
    })
  }

  for (const { note, json: record } of json('atproto/data-model/data-model-valid.json')) {
    test(`is kept: ${note}`, async () => {
      const { cid } = await author.put(collection, 'valid', record)
      const bytes = await author.stored(collection, 'valid', cid)
      expect(decode(bytes)).toEqual({ $type: collection, ...record })
      expect(cidOf(bytes)).toBe(cid)
    })
  }

  for (const { note, json: record } of json('atproto/data-model/data-model-invalid.json')) {
    test(`is refused: ${note}`, async () => {
      const place = typeof record === 'string' ? '$.record' : `$.record.${Object.keys(record)[0]}`
      expect(await author.put(collection, 'invalid', record)).toMatchObject({
        status: 400,
        error: 'InvalidRequest',
        message: expect.stringContaining(place),
      })
    })
  }
})
