import type { LexMap } from '@atproto/lex-data'
import { Clock, Effect } from 'effect'
import { barred, type CommitRef } from '../../actors/relay/account-write.ts'
import { type Account, Accounts } from '../../actors/relay/accounts.ts'
import { networkStatus } from '../../machines/account.ts'
import { limits } from '../../runtime/limits.ts'
import { attemptAsync, invalid, type Problem, unauthenticated } from '../../runtime/problem.ts'
import { storeBlob } from '../../runtime/repo/blob-upload.ts'
import { Lexicons } from '../../runtime/repo/lexicons.ts'
import { prepareRecord, type ValidationStatus } from '../../runtime/repo/record.ts'
import { nextTid } from '../../runtime/repo/revision.ts'
import type { Write, WriteRequest } from '../../runtime/repo/write-plan.ts'
import { bodyChunks, mediaTypeOf } from '../http/body.ts'
import { signedIn } from './auth.ts'
import { type InputOf, type Method, method, type OutputOf, type Served } from './method.ts'
import { findAccount } from './visible-repo.ts'

/** Bytes and escapes make JSON longer than the CBOR that the limits on records and commits count. */
const bodyLimit = 2 * limits.commitBytes
const APPLY = 'com.atproto.repo.applyWrites'

interface Prepared {
  readonly write: Write
  readonly result: { readonly uri: string; readonly cid: string; readonly validationStatus: ValidationStatus }
}

const prepare = Effect.fnUntraced(function* (
  { did }: Account,
  { collection, rkey: chosen, validate }: { collection: string; rkey?: string; validate?: boolean },
  value: object,
  field: string,
): Effect.fn.Return<Prepared, Problem> {
  const rkey = chosen ?? nextTid(yield* Clock.currentTimeMillis)
  const catalog = yield* Lexicons
  const { record, validationStatus } = yield* attemptAsync(() =>
    prepareRecord(catalog, { collection, rkey, value: value as LexMap, validate, field }),
  )
  const result = { uri: `at://${did}/${collection}/${rkey}`, cid: record.cid.toString(), validationStatus }
  return { write: { collection, rkey, record }, result }
})

function prepareStep(
  caller: Account,
  step: InputOf<typeof APPLY>['writes'][number],
  validate: boolean | undefined,
  index: number,
): Effect.Effect<{ write: Write; result: NonNullable<OutputOf<typeof APPLY>['results']>[number] }, Problem> {
  if (step.$type === `${APPLY}#delete`) {
    const write: Write = { collection: step.collection, rkey: step.rkey, record: null, expects: 'something' }
    return Effect.succeed({ write, result: { $type: `${APPLY}#deleteResult` } })
  }
  return Effect.map(
    prepare(caller, { ...step, validate }, step.value, `writes[${index}].value`),
    ({ write, result }) => ({
      write: { ...write, expects: step.$type === `${APPLY}#create` ? 'nothing' : 'something' },
      result: { $type: `${step.$type}Result`, ...result },
    }),
  )
}

function checkOwnRepo(caller: Account, repo: string): Served<void> {
  if (repo === caller.did || repo.toLowerCase() === caller.handle) return Effect.void
  return Effect.flatMap(findAccount(repo), (other) =>
    other ? unauthenticated(`The repo ${repo} is not yours to write to.`) : barred.notHosted(),
  )
}

const commit = (caller: Account, request: WriteRequest): Served<CommitRef | undefined> =>
  Accounts.use((accounts) => accounts.write(caller.id, request))

export const repoWriteMethods: ReadonlyArray<Method> = [
  method('com.atproto.repo.createRecord', {
    auth: signedIn,
    bodyLimit,
    envelope: 1,
    handle: Effect.fnUntraced(function* ({ caller, input }) {
      yield* checkOwnRepo(caller, input.repo)
      const { write, result } = yield* prepare(caller, input, input.record, 'record')
      const writes = [{ ...write, expects: 'nothing' as const, replacesDuplicates: input.validate !== false }]
      return { ...result, commit: yield* commit(caller, { writes, swapCommit: input.swapCommit }) }
    }),
  }),

  method('com.atproto.repo.putRecord', {
    auth: signedIn,
    bodyLimit,
    envelope: 1,
    handle: Effect.fnUntraced(function* ({ caller, input }) {
      const { repo, swapRecord, swapCommit } = input
      yield* checkOwnRepo(caller, repo)
      const { write, result } = yield* prepare(caller, input, input.record, 'record')
      return {
        ...result,
        commit: yield* commit(caller, {
          writes: [{ ...write, swapRecord }],
          swapCommit,
          onlyIfChanged: true,
        }),
      }
    }),
  }),

  method('com.atproto.repo.deleteRecord', {
    auth: signedIn,
    handle: Effect.fnUntraced(function* ({
      caller,
      input: { repo, collection, rkey, swapRecord, swapCommit },
    }) {
      yield* checkOwnRepo(caller, repo)
      const writes = [{ collection, rkey, record: null, swapRecord }]
      return { commit: yield* commit(caller, { writes, swapCommit, onlyIfChanged: true }) }
    }),
  }),

  method(APPLY, {
    auth: signedIn,
    bodyLimit,
    envelope: 3,
    handle: Effect.fnUntraced(function* ({ caller, input: { repo, writes: asked, validate, swapCommit } }) {
      yield* checkOwnRepo(caller, repo)
      if (asked.length > limits.commitOperations) {
        return yield* invalid(
          `There are ${asked.length} writes, and a commit takes at most ${limits.commitOperations}.`,
        )
      }
      const steps = yield* Effect.forEach(asked, (step, index) => prepareStep(caller, step, validate, index))
      const made = yield* commit(caller, { writes: steps.map(({ write }) => write), swapCommit })
      return { commit: made, results: steps.map(({ result }) => result) }
    }),
  }),

  method('com.atproto.repo.uploadBlob', {
    auth: signedIn,
    handle: Effect.fnUntraced(function* ({ caller, request }) {
      if (networkStatus(caller.state) === 'takendown') return yield* barred.takenDown()
      const type = mediaTypeOf(request) ?? ''
      if (!/^[\w.+-]{1,127}\/[\w.+*-]{1,127}$|^\*\/\*$/.test(type))
        return yield* invalid('The Content-Type must be a media type.')
      const { cid, mimeType, size } = yield* storeBlob(
        caller.did,
        bodyChunks(request, limits.blobBytes),
        type,
      )
      return Response.json({ blob: { $type: 'blob', ref: { $link: cid }, mimeType, size } })
    }),
  }),
]
