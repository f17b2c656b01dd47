// The provider forgives a wrong clock in a DPoP proof but not in a client assertion, and has no setting for
// that. Nor does its refusal say that a clock is at fault.
import { DPOP_NONCE_MAX_AGE } from '@atproto/oauth-provider/constants'
import { InvalidClientError, InvalidDpopProofError } from '@atproto/oauth-provider/errors'
import type { OAuthProvider } from '@atproto/oauth-provider/provider'
import { SECOND } from '../../machines/durations.ts'

/** What the provider allows a DPoP proof. */
export const CLOCK_TOLERANCE = DPOP_NONCE_MAX_AGE

/** The part of the provider's client that checks whatever the client has signed. */
interface Verifier {
  jwtVerify(token: string, options?: object): Promise<unknown>
}

const isAboutTime = (error: unknown): boolean =>
  error instanceof Error && /"(?:iat|exp|nbf)" claim timestamp/.test(error.message)

const wrongClock = (what: string): string =>
  `The ${what} is dated more than ${CLOCK_TOLERANCE / SECOND} seconds from this server's time, ${new Date().toISOString()}. Check the clock of the device that runs the app.`

export function allowForWrongClocks(provider: OAuthProvider): void {
  const checkProof = provider.checkDpopProof.bind(provider)
  provider.checkDpopProof = (...request) =>
    checkProof(...request).catch((error) => {
      throw isAboutTime(error) ? new InvalidDpopProofError(wrongClock('DPoP proof'), error) : error
    })

  const { clientManager } = provider
  const getClient = clientManager.getClient.bind(clientManager)
  clientManager.getClient = async (id) => {
    const client = await getClient(id)
    const verifier = client as unknown as Verifier
    const [verify, authenticate] = [verifier.jwtVerify.bind(client), client.authenticate.bind(client)]
    verifier.jwtVerify = (token, options) =>
      verify(token, { ...options, clockTolerance: CLOCK_TOLERANCE / SECOND })
    client.authenticate = (...credentials) =>
      authenticate(...credentials).catch((error) => {
        throw isAboutTime(error) ? new InvalidClientError(wrongClock('client assertion'), error) : error
      })
    return client
  }
}
