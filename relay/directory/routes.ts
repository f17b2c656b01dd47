import { Effect } from 'effect'
import { documentOf } from '../../runtime/identity/did-document.ts'
import {
  appendToLedger,
  type LedgerEntry,
  ledgerAfter,
  ledgerOf,
} from '../../runtime/identity/directory-ledger.ts'
import { dataAfter } from '../../runtime/identity/plc-operation.ts'
import { attempt, attemptAsync, invalid, Problem } from '../../runtime/problem.ts'
import type { Database, Stored } from '../../runtime/store/database.ts'
import { VERSION } from '../../runtime/version.ts'
import { bodyBytes, parseJsonBody } from '../http/body.ts'
import { openToAllOrigins } from '../http/cors.ts'
import type { Handler, HttpServer } from '../http/listener.ts'
import { notFound, problemFrom, problemResponse } from '../http/respond.ts'
import { exportStream, sequenced } from './export-stream.ts'

const BODY_LIMIT = 100_000
const EXPORT_PAGE = 1000

const missing = (message: string): Problem => new Problem({ status: 404, code: 'NotFound', message })

const audited = ({ seq: _, ...entry }: LedgerEntry): object => entry

function exportPage({ searchParams }: URL): Stored<Response> {
  const count = Number(searchParams.get('count') ?? EXPORT_PAGE)
  const after = searchParams.get('after') ?? ''
  const bySeq = /^\d+$/.test(after)
  const time = after ? Date.parse(after) : 0
  if (!Number.isInteger(count) || count < 1) return invalid('The count must be a whole number above zero.')
  if (!bySeq && Number.isNaN(time)) return invalid('The after must be a sequence number or a date.')
  return Effect.map(
    ledgerAfter(bySeq ? { seq: Number(after) } : { time }, Math.min(count, EXPORT_PAGE)),
    (entries) => {
      const lines = entries.map((entry) => JSON.stringify(bySeq ? sequenced(entry) : audited(entry)))
      return new Response(lines.join('\n'), { headers: { 'content-type': 'application/jsonlines' } })
    },
  )
}

function view(did: string, name: string, ledger: ReadonlyArray<LedgerEntry>): Response {
  const log = ledger.filter(({ nullified }) => !nullified).map(({ operation }) => operation)
  const last = log.at(-1)
  if (!last) throw missing(`DID not registered: ${did}`)
  if (name === 'log') return Response.json(log)
  if (name === 'log/last') return Response.json(last)
  if (name === 'log/audit') return Response.json(ledger.map(audited))
  if (name !== '' && name !== 'data') throw notFound()
  const data = dataAfter(last)
  if (!data) throw missing(`DID not available: ${did}`)
  if (name === 'data') return Response.json({ did, ...data })
  return Response.json(documentOf(did, data), { headers: { 'content-type': 'application/did+ld+json' } })
}

function route(request: Request, server: HttpServer): Stored<Response | undefined> {
  const url = new URL(request.url)
  const [, first = '', ...rest] = url.pathname.split('/')
  const did = first.replace(/%3a/gi, ':')
  const reads = request.method === 'GET' || request.method === 'HEAD'
  if (reads && url.pathname === '/export/stream') return exportStream(request, url, server)
  if (reads && first === '_health') return Effect.succeed(Response.json({ version: VERSION }))
  if (reads && first === 'export' && rest.length === 0) return exportPage(url)
  if (!did.startsWith('did:')) return notFound()
  if (reads) {
    return Effect.flatMap(ledgerOf(did), (ledger) => attempt(() => view(did, rest.join('/'), ledger)))
  }
  if (request.method !== 'POST' || rest.length > 0) return notFound()
  return attemptAsync(async () => parseJsonBody(await bodyBytes(request, BODY_LIMIT))).pipe(
    Effect.flatMap((operation) => appendToLedger(did, operation)),
    Effect.as(new Response('OK')),
  )
}

/** The embedded directory, on the public directory's routes. */
export const directoryRouter: Effect.Effect<Handler, never, Database> = Effect.map(
  Effect.context<Database>(),
  (services) =>
    openToAllOrigins((request, server) =>
      Effect.suspend(() => route(request, server)).pipe(
        Effect.catchCause((cause) =>
          Effect.map(problemFrom(cause, 'The directory'), (problem) =>
            problemResponse(problem, { message: problem.message }),
          ),
        ),
        Effect.runPromiseWith(services),
      ),
    ),
)
