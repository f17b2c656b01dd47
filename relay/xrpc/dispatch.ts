import type { LexValue } from '@atproto/lex-data'
import { lexStringify } from '@atproto/lex-json'
import { LexValidationError, Procedure, Query } from '@atproto/lex-schema'
import { Effect } from 'effect'
import type { RelayServices } from '../../actors/relay/relay-services.ts'
import { attempt, attemptAsync, invalid, type Problem } from '../../runtime/problem.ts'
import { toLexValue } from '../../runtime/repo/data-model.ts'
import { Lexicons } from '../../runtime/repo/lexicons.ts'
import { bodyBytes, mediaTypeOf, parseJsonBody } from '../http/body.ts'
import { jsonResponse, problemFrom, problemResponse } from '../http/respond.ts'
import { throttle } from '../http/throttle.ts'
import { proxyMethod } from '../proxy/fallback.ts'
import type { Method, Served } from './method.ts'

const USUAL_BODY_LIMIT = 150 * 1024
const JSON_TYPE = 'application/json'

/** Runs a lexicon's check, whose complaint names the field at fault. */
export function checked<A>(check: () => A): A {
  try {
    return check()
  } catch (error) {
    throw error instanceof LexValidationError ? invalid(error.message.slice(0, 1000)) : error
  }
}

function expectVerb(request: Request, verb: string): void {
  if ((request.method === 'HEAD' ? 'GET' : request.method) !== verb) {
    throw invalid(`This method takes ${verb}, not ${request.method}.`)
  }
}

const withoutBrackets = (params: URLSearchParams): URLSearchParams =>
  new URLSearchParams(Array.from(params, ([name, value]) => [name.replace(/\[\d*\]$/, ''), value]))

/** A JSON body, checked. Any other kind is left for the handler to stream. */
async function inputOf(request: Request, { input }: Procedure, method: Method): Promise<unknown> {
  if (input.encoding === undefined) return undefined
  const type = mediaTypeOf(request)
  if (!type || !input.matchesEncoding(type)) throw invalid(`The Content-Type must be ${input.encoding}.`)
  if (input.encoding !== JSON_TYPE) return undefined
  const json = parseJsonBody(await bodyBytes(request, method.bodyLimit ?? USUAL_BODY_LIMIT))
  return checked(() => input.schema?.parse(toLexValue(json, method.envelope)))
}

function render(output: unknown, request: Request): Response {
  const response =
    output instanceof Response
      ? output
      : output === undefined
        ? new Response(null)
        : jsonResponse(lexStringify(output as LexValue))
  if (request.headers.has('authorization')) response.headers.set('cache-control', 'private')
  return response
}

const serve = Effect.fnUntraced(function* (
  method: Method,
  schema: Query | Procedure,
  request: Request,
  url: URL,
): Effect.fn.Return<Response, Problem, RelayServices> {
  const params = yield* attempt(() => {
    expectVerb(request, schema instanceof Query ? 'GET' : 'POST')
    const given = method.bracketedLists ? withoutBrackets(url.searchParams) : url.searchParams
    return checked(() => schema.parameters.fromURLSearchParams(given))
  })
  const caller = yield* method.auth(request)
  const input = schema instanceof Query ? params : yield* attemptAsync(() => inputOf(request, schema, method))
  const [call, { charge }] = [{ request, input, caller }, method]
  if (charge) yield* throttle(request, () => charge(call))
  return render(yield* method.handle(call), request)
})

/** Renders whatever goes wrong as the protocol's error. */
export const withXrpcErrors = <A, R>(
  route: string,
  answer: Effect.Effect<A, Problem, R>,
): Effect.Effect<A | Response, never, R> =>
  Effect.catchCause(answer, (cause) =>
    Effect.map(problemFrom(cause, route), (problem) =>
      problemResponse(problem, { error: problem.code, message: problem.message }),
    ),
  )

/** Serves each method by its lexicon, and passes any other on. */
export function dispatcher(
  methods: ReadonlyArray<Method>,
): (nsid: string, request: Request, url: URL) => Served<Response> {
  const byName = new Map(methods.map((method) => [method.nsid, method]))
  const schemas = new Map<string, Query | Procedure>()

  const compile = Effect.fnUntraced(function* (nsid: string) {
    const catalog = yield* Lexicons
    const schema = yield* Effect.promise(
      async () => (await catalog.main(nsid, 'query')) ?? catalog.main(nsid, 'procedure'),
    )
    if (!(schema instanceof Query || schema instanceof Procedure))
      return yield* Effect.die(`${nsid} has no lexicon`)
    schemas.set(nsid, schema)
    return schema
  })

  return (path, request, url) => {
    const nsid = path.endsWith('/') ? path.slice(0, -1) : path
    const [method, schema] = [byName.get(nsid), schemas.get(nsid)]
    if (!method) return Effect.map(proxyMethod(nsid, request), (response) => render(response, request))
    return schema
      ? serve(method, schema, request, url)
      : Effect.flatMap(compile(nsid), (made) => serve(method, made, request, url))
  }
}
