import { AtUri } from '@atproto/syntax'
import { Clock, Effect } from 'effect'
import { activate, announce, deactivate, setAccountTakedown } from '../../actors/relay/standing.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { type Subject, setTakedown, takedownOf } from '../../runtime/repo/takedowns.ts'
import { namedAccount } from './admin.ts'
import { moderator } from './auth.ts'
import { type Method, method, type Served } from './method.ts'

const ACCOUNT = 'com.atproto.admin.defs#repoRef'
const BLOB = 'com.atproto.admin.defs#repoBlobRef'
const RECORD = 'com.atproto.repo.strongRef'

const attribute = (ref: string | null): { applied: boolean; ref?: string } =>
  ref === null ? { applied: false } : { applied: true, ref }

const noSubject = (): Problem => invalid('There is no such subject here.', 'NotFound')

function recordAt(uri: string): Served<Subject> {
  const { host, collection, rkey } = new AtUri(uri)
  return Effect.map(namedAccount(host, 'NotFound'), ({ did }) => ({ did, collection, rkey }))
}

const found = (subject: Subject): Served<{ cid: string; ref: string | null }> =>
  Effect.flatMap(takedownOf(subject), (row) => (row ? Effect.succeed(row) : noSubject()))

export const takedownMethods: ReadonlyArray<Method> = [
  method('com.atproto.admin.getSubjectStatus', {
    auth: moderator,
    handle: Effect.fnUntraced(function* ({ input: { did, uri, blob } }) {
      if (uri && !blob) {
        const { cid, ref } = yield* found(yield* recordAt(uri))
        return { subject: { $type: RECORD, uri, cid }, takedown: attribute(ref) }
      }
      if (!did) return yield* invalid('Name a did, a uri, or a did and a blob.')
      if (blob)
        return {
          subject: { $type: BLOB, did, cid: blob },
          takedown: attribute((yield* found({ did, blob })).ref),
        }
      const { state } = yield* namedAccount(did, 'NotFound')
      const deactivated = { applied: !state.matches({ hosted: { standing: 'active' } }) }
      return { subject: { $type: ACCOUNT, did }, takedown: attribute(state.context.takedown), deactivated }
    }),
  }),

  method('com.atproto.admin.updateSubjectStatus', {
    auth: moderator,
    handle: Effect.fnUntraced(function* ({ input: { subject, takedown, deactivated } }) {
      if (takedown?.applied && deactivated?.applied === false)
        return yield* invalid('A takedown cannot also activate the account.')
      const ref = takedown?.applied
        ? (takedown.ref ?? new Date(yield* Clock.currentTimeMillis).toISOString())
        : null
      // The lexicon has checked the fields of each type that it knows.
      const { $type, did, uri, cid } = subject as Record<'$type' | 'did' | 'uri' | 'cid', string>
      if ($type === ACCOUNT) {
        const current = namedAccount(did, 'NotFound')
        if (takedown) yield* setAccountTakedown(yield* current, ref)
        if (deactivated) yield* (deactivated.applied ? deactivate : activate)(yield* current)
        if (!takedown && !deactivated) yield* announce(yield* current)
      } else if ($type === RECORD || $type === BLOB) {
        if (takedown) yield* setTakedown($type === BLOB ? { did, blob: cid } : yield* recordAt(uri), ref)
      } else return yield* invalid(`The subject's $type, ${$type}, is not one that can be taken down.`)
      return { subject, takedown }
    }),
  }),
]
