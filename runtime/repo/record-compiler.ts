import { isPlainObject, parseCidSafe } from '@atproto/lex-data'
import { LexiconSchemaBuilder } from '@atproto/lex-document'
import { l } from '@atproto/lex-schema'

type CompileLeaf = LexiconSchemaBuilder['compileLeaf']

const URI = /^\w[\w+.-]*:(\/\/)?[^\s/]\S*$/
const LONGEST_URI = 8192

/** Base 58, 64, 16 and 8, each after its multibase prefix. Of these only the spelling is checked. */
const OTHER_BASES = /^(z[1-9A-HJ-NP-Za-km-z]{7,255}|m[A-Za-z0-9+/]{7,255}|f[0-9a-f]{7,255}|7[0-7]{7,255})$/

const isUri = (text: unknown): boolean =>
  typeof text === 'string' && text.length <= LONGEST_URI && URI.test(text)

function isCid(text: unknown): boolean {
  if (typeof text !== 'string') return false
  const cid = parseCidSafe(text)
  return (cid?.version === 1 && cid.toString() === text) || OTHER_BASES.test(text)
}

const isNoBlob = (value: unknown): boolean => !isPlainObject(value) || value.$type !== 'blob'

/**
 * Follows the protocol where the library departs from it: in the `uri` and `cid` formats, and in what an
 * `unknown` may hold. Requests keep the library's rules, because their CIDs go on to be parsed.
 */
export class RecordCompiler extends LexiconSchemaBuilder {
  protected override compileLeaf(...[doc, def]: Parameters<CompileLeaf>): ReturnType<CompileLeaf> {
    if (def.type === 'unknown') {
      return l.refine(super.compileLeaf(doc, def), {
        check: isNoBlob,
        message: 'Expected an object, not a blob',
      })
    }
    if (def.type !== 'string' || (def.format !== 'uri' && def.format !== 'cid'))
      return super.compileLeaf(doc, def)
    const { format, ...plain } = def
    return l.refine(super.compileLeaf(doc, plain), {
      check: format === 'uri' ? isUri : isCid,
      message: `Invalid ${format}`,
    })
  }
}
