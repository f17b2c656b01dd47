import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { type LexiconDocument, type LexiconSchemaBuilder, lexiconDocumentSchema } from '@atproto/lex-document'
import { Context, Predicate } from 'effect'
import { RecordCompiler } from './record-compiler.ts'
import { RequestCompiler } from './request-compiler.ts'

export type Compiled = Awaited<ReturnType<LexiconSchemaBuilder['buildFullRef']>>

/** A set of lexicons. Each is checked and compiled at its first use. */
export interface Catalog {
  /** The main definition of a lexicon, if the catalog has one of that type. */
  main(nsid: string, type: string): Promise<Compiled | undefined>
}

interface Source {
  readonly id: string
  readonly defs: { readonly main?: { readonly type: string } }
}

/** The compiler wants every reference in full, with no `lex:` in front and with `#main` spelled out. */
function withFullReferences(source: Source): unknown {
  const full = (ref: string): string => ref.replace(/^lex:/, '') + (ref.includes('#') ? '' : '#main')
  return JSON.parse(JSON.stringify(source), (key, value) => {
    if (key === 'ref' && typeof value === 'string') return full(value)
    return key === 'refs' && Array.isArray(value) ? value.map(full) : value
  })
}

/** The compiler also takes no object inside another, so each of those becomes a definition of its own. */
function withoutInlineObjects(source: Source): Source {
  const hoisted: Record<string, unknown> = {}
  const hoist = (field: unknown): unknown => {
    if (!Predicate.hasProperty(field, 'type') || field.type !== 'object') return field
    const name = `inline-${Object.keys(hoisted).length}`
    hoisted[name] = field
    return { type: 'ref', ref: `#${name}` }
  }
  const flat: Source = JSON.parse(JSON.stringify(source), (_, def) => {
    if (def?.type === 'array') return { ...def, items: hoist(def.items) }
    if (def?.type !== 'object' || !Predicate.isObject(def.properties)) return def
    const fields = Object.entries(def.properties).map(([name, field]) => [name, hoist(field)])
    return { ...def, properties: Object.fromEntries(fields) }
  })
  return { ...flat, defs: { ...flat.defs, ...hoisted } }
}

export function catalogOf(sources: ReadonlyArray<Source>): Catalog {
  const byId = new Map(sources.map((source) => [source.id, source]))
  const compiled = new Map<string, Promise<Compiled>>()
  const get = async (nsid: string): Promise<LexiconDocument> => {
    const source = byId.get(nsid)
    if (!source) throw new Error(`There is no lexicon ${nsid}`)
    return lexiconDocumentSchema.parse(withFullReferences(withoutInlineObjects(source)))
  }
  const compile = async (nsid: string): Promise<Compiled> => {
    const isRecord = byId.get(nsid)?.defs.main?.type === 'record'
    const builder = new (isRecord ? RecordCompiler : RequestCompiler)({ get })
    const main = await builder.buildFullRef(`${nsid}#main`)
    await builder.done()
    return main
  }
  return {
    main: async (nsid, type) =>
      byId.get(nsid)?.defs.main?.type === type ? compiled.getOrInsertComputed(nsid, compile) : undefined,
  }
}

/** The lexicons that Bluesky publishes. Their package's entry point would load its whole client too. */
export function published(): ReadonlyArray<Source> {
  const require = createRequire(import.meta.url)
  return require(join(dirname(require.resolve('@atproto/api')), 'client/lexicons.js')).schemas
}

export const Lexicons = Context.Reference<Catalog>('holdfast/Lexicons', {
  defaultValue: () => catalogOf(published()),
})
