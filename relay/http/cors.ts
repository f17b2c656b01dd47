import type { Handler } from './listener.ts'

const preflight = (request: Request): Response =>
  new Response(null, {
    status: 204,
    headers: {
      'access-control-allow-origin': '*',
      'access-control-allow-methods': 'GET, HEAD, POST, PUT, PATCH, DELETE',
      // A wildcard would not cover Authorization.
      'access-control-allow-headers': request.headers.get('access-control-request-headers') ?? '*',
      'access-control-max-age': '86400',
      vary: 'Access-Control-Request-Headers',
    },
  })

/** Lets pages of any origin call `handler`. That is safe because no credential of its is a cookie. */
export const openToAllOrigins =
  (handler: Handler): Handler =>
  async (request, server) => {
    if (request.method === 'OPTIONS') return preflight(request)
    const response = await handler(request, server)
    response?.headers.set('access-control-allow-origin', '*')
    response?.headers.set('access-control-expose-headers', '*')
    return response
  }
