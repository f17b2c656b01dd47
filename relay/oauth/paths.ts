/** What apps call, from any origin. None of these reads a cookie. */
const endpoints = new Set([
  '/.well-known/oauth-authorization-server',
  '/oauth/jwks',
  '/oauth/par',
  '/oauth/token',
  '/oauth/revoke',
])

const PAGES = /^\/(?:oauth\/authorize|account|@atproto\/oauth-provider|\.well-known\/change-password)(?:\/|$)/

export const PROTECTED_RESOURCE = '/.well-known/oauth-protected-resource'

export const isOAuthEndpoint = (path: string): boolean => endpoints.has(path)

/** The pages, their scripts and what those call. A cookie is their credential. */
export const isOAuthPage = (path: string): boolean => PAGES.test(path)
