import { Schema, SchemaTransformation } from 'effect'
import { HttpApiSchema } from 'effect/http-api'
import { Problem } from '../problem.ts'

export const ErrorBody = Schema.Struct({
  error: Schema.Struct({ code: Schema.String, message: Schema.String }),
})

export const errorBody = ({ code, message }: Problem): typeof ErrorBody.Type => ({ error: { code, message } })

const problemWith = (status: number): Schema.Codec<Problem, typeof ErrorBody.Type> =>
  ErrorBody.pipe(
    Schema.decodeTo(
      Schema.declare((value): value is Problem => value instanceof Problem && value.status === status),
      SchemaTransformation.transform({
        decode: ({ error }) => new Problem({ status, ...error }),
        encode: errorBody,
      }),
    ),
    HttpApiSchema.status(status),
  )

/** A `Problem` as the provisioning API sends it, for each status that it can have. */
export const problems = [400, 401, 403, 404, 409, 413, 429, 500, 502, 503, 504].map(problemWith)
