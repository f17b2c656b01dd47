import { Effect } from 'effect'
import type { Relayed } from '../../actors/relay/relay-services.ts'
import { SECOND } from '../../machines/durations.ts'
import { endpointOf } from '../../runtime/identity/did-document.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { invalid, Problem } from '../../runtime/problem.ts'
import { RelaySettings, type Settings, type Upstream } from '../../runtime/relay-settings.ts'
import { type Caller, permit } from '../xrpc/auth.ts'
import type { Served } from '../xrpc/method.ts'

/** One of a DID's services. It has a `url` if the operator has said where it is. */
export interface Service {
  readonly did: string
  readonly name: string
  readonly url?: string
}

export const APP_VIEW = 'bsky_appview'
const LABELER = 'atproto_labeler'

function usualService(lxm: string, { appView, modService, reportService }: Settings): Service | null {
  if (lxm === 'com.atproto.moderation.createReport')
    return reportService && { ...reportService, name: LABELER }
  if (lxm.startsWith('tools.ozone.')) return modService && { ...modService, name: LABELER }
  return appView && { ...appView, name: APP_VIEW }
}

/** The service that `atproto-proxy` names, else the operator's for that method. It contacts nobody. */
export const serviceFor = Effect.fnUntraced(function* (request: Request, lxm: string): Relayed<Service> {
  const settings = yield* RelaySettings
  const header = request.headers.get('atproto-proxy')
  if (!header) {
    const message = `This relay has no method ${lxm}, and no service to pass it to. Name one in atproto-proxy.`
    return (
      usualService(lxm, settings) ??
      (yield* new Problem({ status: 501, code: 'MethodNotImplemented', message }))
    )
  }
  const [, did, name] = /^([^#\s]+)#([^#\s]+)$/.exec(header) ?? []
  if (!did || !name) {
    return yield* invalid(
      'The atproto-proxy header must be a DID and a service, as in did:web:example.com#name.',
    )
  }
  return did === settings.appView?.did && name === APP_VIEW ? { ...settings.appView, name } : { did, name }
})

/** A scope names the service, though the token that goes to it names only the DID. */
export const permitCall = (caller: Caller, { did, name }: Service, lxm: string): Served<void> =>
  permit(caller, (permissions) => permissions.assertRpc({ aud: `${did}#${name}`, lxm }))

/** Where a service is. With `type`, its entry in the DID's document must be of that type. */
export const locate = Effect.fnUntraced(function* (
  { did, name, url }: Service,
  type?: string,
): Relayed<Upstream> {
  if (url) return { did, url }
  const resolver = yield* Resolver
  // The second look is for a service that is newer than our copy of the document.
  for (const maxAge of [undefined, 5 * SECOND]) {
    const document = yield* Effect.mapError(resolver.document(did, maxAge), (problem) =>
      did.startsWith('did:web:') ? invalid(`Could not resolve ${did}. ${problem.message}`) : problem,
    )
    if (!document) return yield* invalid(`Could not resolve ${did}.`)
    const endpoint = endpointOf(document, name, type)
    if (endpoint && /^https?:\/\//i.test(endpoint)) return { did, url: endpoint }
  }
  return yield* invalid(`The document of ${did} gives no web address for a service #${name}.`)
})

/** Where a caller's request goes, if its scopes allow all of the methods there. */
export const destinationOf = Effect.fnUntraced(function* (
  { request, caller }: { readonly request: Request; readonly caller: Caller },
  ...methods: readonly [string, ...string[]]
): Relayed<Upstream> {
  const service = yield* serviceFor(request, methods[0])
  for (const lxm of methods) yield* permitCall(caller, service, lxm)
  return yield* locate(service)
})
