import type { LexMap } from '@atproto/lex-data'
import { Clock, Effect } from 'effect'
import { accountGone, barred, type CommitRef } from '../../actors/relay/account-write.ts'
import { type Account, Accounts } from '../../actors/relay/accounts.ts'
import { uploadBar } from '../../machines/account.ts'
import { capOf } from '../../runtime/accounts/tiers.ts'
import { limits } from '../../runtime/limits.ts'
import { attemptAsync, invalid, type Problem, unauthenticated } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { storeBlob } from '../../runtime/repo/blob-upload.ts'
import { cidText } from '../../runtime/repo/cids.ts'
import { Lexicons } from '../../runtime/repo/lexicons.ts'
import { prepareRecord, type ValidationStatus } from '../../runtime/repo/record.ts'
import { nextTid } from '../../runtime/repo/revision.ts'
import type { Write, WriteRequest } from '../../runtime/repo/write-plan.ts'
import { bodyChunks, mediaTypeOf } from '../http/body.ts'
import { type Charge, rates } from '../http/throttle.ts'
import { type Caller, permit, signedIn, signedInOrDelegate } from './auth.ts'
import { type InputOf, type Method, method, type OutputOf, type Served } from './method.ts'
import { findAccount } from './visible-repo.ts'

/** Bytes and escapes make JSON longer than the CBOR that the limits on records and commits count. */
const bodyLimit = 2 * limits.commitBytes
const APPLY = 'com.atproto.repo.applyWrites'

type Action = 'create' | 'update' | 'delete'
const actionOf = ({ $type }: { $type: string }): Action => $type.slice(APPLY.length + 1) as Action
const points: Readonly<Record<Action, number>> = { create: 3, update: 2, delete: 1 }

const cost = ({ did }: Caller, actions: ReadonlyArray<Action>): Charge => ({
  limits: rates.write,
  key: did,
  points: actions.reduce((sum, action) => sum + points[action], 0),
})

// The scopes that a write needs are known only from its body, so `checkAccess` checks them.
const writer = signedIn({ oauth: 'anyScope' })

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
  const result = {
    uri: `at://${did}/${collection}/${rkey}`,
    cid: cidText(record.cid.bytes),
    validationStatus,
  }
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

function checkAccess(
  caller: Caller,
  repo: string,
  wanted: ReadonlyArray<readonly [Action, collection: string]>,
): Served<void> {
  if (repo === caller.did || repo.toLowerCase() === caller.handle) {
    return permit(caller, (permissions) => {
      for (const [action, collection] of wanted) permissions.assertRepo({ action, collection })
    })
  }
  return Effect.flatMap(findAccount(repo), (other) =>
    other ? unauthenticated(`The repo ${repo} is not yours to write to.`) : accountGone(),
  )
}

const commit = (caller: Account, request: WriteRequest): Served<CommitRef | undefined> =>
  Accounts.use((accounts) => accounts.write(caller.id, request))

export const repoWriteMethods: ReadonlyArray<Method> = [
  method('com.atproto.repo.createRecord', {
    auth: writer,
    charge: ({ caller }) => cost(caller, ['create']),
    bodyLimit,
    envelope: 1,
    handle: Effect.fnUntraced(function* ({ caller, input }) {
      yield* checkAccess(caller, input.repo, [['create', input.collection]])
      const { write, result } = yield* prepare(caller, input, input.record, 'record')
      const writes = [{ ...write, expects: 'nothing' as const, replacesDuplicates: input.validate !== false }]
      return { ...result, commit: yield* commit(caller, { writes, swapCommit: input.swapCommit }) }
    }),
  }),

  method('com.atproto.repo.putRecord', {
    auth: writer,
    charge: ({ caller }) => cost(caller, ['update']),
    bodyLimit,
    envelope: 1,
    handle: Effect.fnUntraced(function* ({ caller, input }) {
      const { repo, swapRecord, swapCommit } = input
      yield* checkAccess(caller, repo, [
        ['create', input.collection],
        ['update', input.collection],
      ])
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
    auth: writer,
    charge: ({ caller }) => cost(caller, ['delete']),
    handle: Effect.fnUntraced(function* ({
      caller,
      input: { repo, collection, rkey, swapRecord, swapCommit },
    }) {
      yield* checkAccess(caller, repo, [['delete', collection]])
      const writes = [{ collection, rkey, record: null, swapRecord }]
      return { commit: yield* commit(caller, { writes, swapCommit, onlyIfChanged: true }) }
    }),
  }),

  method(APPLY, {
    auth: writer,
    charge: ({ caller, input }) => cost(caller, input.writes.map(actionOf)),
    bodyLimit,
    envelope: 3,
    handle: Effect.fnUntraced(function* ({ caller, input: { repo, writes: asked, validate, swapCommit } }) {
      yield* checkAccess(
        caller,
        repo,
        asked.map((step) => [actionOf(step), step.collection]),
      )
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
    auth: signedInOrDelegate({
      takenDown: 'refused',
      oauth: (permissions, request) => permissions.assertBlob({ mime: mediaTypeOf(request) ?? '' }),
    }),
    charge: () => ({ limits: rates.uploadBlob }),
    handle: Effect.fnUntraced(function* ({ caller, request }) {
      const bar = uploadBar(caller.state)
      if (bar) return yield* barred[bar](caller.state)
      const type = mediaTypeOf(request) ?? ''
      if (!/^[\w.+-]{1,127}\/[\w.+*-]{1,127}$|^\*\/\*$/.test(type))
        return yield* invalid('The Content-Type must be a media type.')
      const { cid, mimeType, size } = yield* storeBlob(
        caller.did,
        bodyChunks(request, limits.blobBytes),
        type,
        capOf(caller, yield* RelaySettings),
      )
      return Response.json({ blob: { $type: 'blob', ref: { $link: cid }, mimeType, size } })
    }),
  }),
]
