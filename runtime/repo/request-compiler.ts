import { LexiconSchemaBuilder } from '@atproto/lex-document'
import { OptionalSchema, type ValidationContext, type Validator } from '@atproto/lex-schema'

type Optional = OptionalSchema<Validator>

/** The library looks for a missing field's default by failing, which builds an error. This looks only once. */
class QuickOptional extends OptionalSchema<Validator> {
  #hasNoDefault = false

  override validateInContext(
    input: unknown,
    context: ValidationContext,
  ): ReturnType<Optional['validateInContext']> {
    if (input !== undefined || context.options.mode !== 'parse')
      return super.validateInContext(input, context)
    if (this.#hasNoDefault) return context.success(undefined)
    const result = super.validateInContext(input, context)
    this.#hasNoDefault = result.success && result.value === undefined
    return result
  }
}

function quickened<S extends { readonly shape: Record<string, unknown> }>(schema: S): S {
  for (const [name, field] of Object.entries(schema.shape)) {
    if (field instanceof OptionalSchema) schema.shape[name] = new QuickOptional(field.validator)
  }
  return schema
}

type Builder = LexiconSchemaBuilder

export class RequestCompiler extends LexiconSchemaBuilder {
  protected override compileObject(
    ...given: Parameters<Builder['compileObject']>
  ): ReturnType<Builder['compileObject']> {
    return quickened(super.compileObject(...given))
  }

  protected override compileParams(
    ...given: Parameters<Builder['compileParams']>
  ): ReturnType<Builder['compileParams']> {
    return quickened(super.compileParams(...given))
  }
}
