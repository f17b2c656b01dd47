import { Effect, Predicate, Schema } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { readBounded } from '../bounded-body.ts'
import { isLoopback } from '../input/address.ts'
import { attempt, invalid, messageOf, type Problem, unavailable } from '../problem.ts'
import { traced } from '../traced.ts'
import { DidDocument } from './did-document.ts'
import { type VerifiedLog, verifyLog } from './plc-log.ts'
import { cidOfOperation, type PlcOperation } from './plc-operation.ts'

export const PUBLIC_DIRECTORY = 'https://plc.directory'

/** A relay on loopback is `holdfast dev`, whose directory is on the next port. The relay itself has no say. */
export function usualDirectory(relay: string | undefined): string {
  if (!relay || !isLoopback(relay)) return PUBLIC_DIRECTORY
  const url = new URL(relay)
  url.port = String(Number(url.port || 80) + 1)
  return url.origin
}

const PATIENCE = 10 * SECOND
const LONGEST_LOG = 10_000_000

/** A PLC directory. `DirectoryUnavailable` means that it gave no usable answer. */
export interface Directory {
  /** The DID's whole history, verified; `undefined` if the directory has none. */
  log(did: string): Effect.Effect<VerifiedLog | undefined, Problem>
  /** The DID's document, on the directory's word. */
  document(did: string): Effect.Effect<DidDocument | undefined, Problem>
  /** Succeeds if the operation is in the log afterwards, whether or not this call put it there. */
  submit(did: string, operation: PlcOperation): Effect.Effect<void, Problem>
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

export function directoryAt(url: string): Directory {
  const down = (why: string): Problem =>
    unavailable(`The directory at ${url} ${why}.`, 'DirectoryUnavailable')

  const call = (
    path: string,
    init?: RequestInit,
  ): Effect.Effect<{ status: number; body: unknown }, Problem> =>
    Effect.tryPromise({
      async try(signal) {
        const response = await fetch(`${url}/${path}`, { ...init, signal, redirect: 'error' })
        const bytes = await readBounded(response.body, LONGEST_LOG)
        return { status: response.status, body: parseJson(new TextDecoder().decode(bytes)) }
      },
      catch: (error) => down(`cannot be reached (${messageOf(error)})`),
    }).pipe(
      Effect.timeoutOrElse({ duration: PATIENCE, orElse: () => down('did not answer in time') }),
      traced('directory.call'),
    )

  const log: Directory['log'] = (did) =>
    Effect.flatMap(call(`${encodeURIComponent(did)}/log/audit`), ({ status, body }) => {
      if (status === 404) return Effect.succeed(undefined)
      if (status !== 200 || !Array.isArray(body)) return down(`answered ${status}, with no log`)
      // It is the directory that is at fault, not the caller, and a later answer may be right.
      return Effect.mapError(
        attempt(() => verifyLog(did, body)),
        ({ message, code }) => unavailable(message, code),
      )
    })

  const submit: Directory['submit'] = Effect.fnUntraced(function* (did, operation) {
    const { status, body } = yield* call(encodeURIComponent(did), {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(operation),
    })
    if (status !== 200 && status !== 400) return yield* down(`answered ${status}`)
    // The status settles nothing: a directory refuses what it has already, and a broken proxy accepts anything.
    const cid = cidOfOperation(operation)
    if ((yield* log(did))?.entries.some((entry) => entry.cid === cid && !entry.nullified)) return
    if (status === 200) return yield* down('accepted the operation, but does not list it')
    const reason =
      Predicate.hasProperty(body, 'message') && typeof body.message === 'string'
        ? body.message.slice(0, 300)
        : 'no reason given'
    return yield* invalid(`The directory at ${url} refused the operation: ${reason}`, 'DirectoryRefused')
  })

  const document: Directory['document'] = (did) =>
    Effect.flatMap(call(encodeURIComponent(did)), ({ status, body }) => {
      if (status === 404 || status === 410) return Effect.succeed(undefined)
      const isOfDid = status === 200 && Schema.is(DidDocument)(body) && body.id === did
      return isOfDid ? Effect.succeed(body) : down(`answered ${status}, with no document`)
    })

  return { log, document, submit }
}
