import { Context } from 'effect'
import { HttpApiMiddleware, HttpApiSecurity } from 'effect/http-api'
import { problems } from './errors.ts'

/** The public key that signed the request. */
export class RequestKey extends Context.Service<RequestKey, string>()('holdfast/RequestKey') {}

export class DeviceSignature extends HttpApiMiddleware.Service<DeviceSignature, { provides: RequestKey }>()(
  'holdfast/DeviceSignature',
  { security: { device: HttpApiSecurity.apiKey({ in: 'header', key: 'authorization' }) }, error: problems },
) {}
