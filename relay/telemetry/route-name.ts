import { ProvisioningApi } from '../../runtime/api/provisioning.ts'
import { TUNNEL_PATH } from '../../runtime/tunnel/websocket.ts'
import { LIVENESS, READINESS } from '../http/probes.ts'
import { isOAuthEndpoint, isOAuthPage, PROTECTED_RESOURCE } from '../oauth/paths.ts'
import { pages } from '../pages.ts'
import { methods } from '../xrpc/methods.ts'
import { SUBSCRIBE_REPOS } from '../xrpc/subscribe-repos.ts'

const provisioning = Object.values(ProvisioningApi.groups).flatMap((group) =>
  Object.values(group.endpoints).map(({ path }): string => path),
)

const exact = new Set([
  ...[...methods.map(({ nsid }) => nsid), SUBSCRIBE_REPOS].map((nsid) => `/xrpc/${nsid}`),
  ...provisioning,
  ...Object.keys(pages),
  ...[TUNNEL_PATH, PROTECTED_RESOURCE, LIVENESS, READINESS],
])

const templates = provisioning
  .filter((path) => path.includes(':'))
  .map((path) => ({ path, pattern: new RegExp(`^${path.replace(/:\w+/g, '[^/]+')}$`) }))

/** One of a fixed set of names. A path may hold a secret, and strangers could make up paths without end. */
export function routeName(url: URL | null): string {
  const path = url?.pathname ?? ''
  if (exact.has(path) || isOAuthEndpoint(path)) return path
  if (path.startsWith('/xrpc/')) return '/xrpc/*'
  if (isOAuthPage(path)) return '/oauth/*'
  return templates.find(({ pattern }) => pattern.test(path))?.path ?? '*'
}
