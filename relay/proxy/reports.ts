import { Effect } from 'effect'
import { signedIn } from '../xrpc/auth.ts'
import { type Method, method } from '../xrpc/method.ts'
import { destinationOf } from './destination.ts'
import { forwardInput } from './upstream.ts'

const lxm = 'com.atproto.moderation.createReport'

export const createReport: Method = method(lxm, {
  // An appeal against a takedown is a report.
  auth: signedIn({ takenDown: 'welcome', oauth: 'anyScope' }),
  handle: ({ request, caller, input }) =>
    Effect.flatMap(destinationOf({ request, caller }, lxm), (to) =>
      forwardInput({ request, to, lxm, as: caller }, input),
    ),
})
