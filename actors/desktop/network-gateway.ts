import { base64urlnopad } from '@scure/base'
import { Effect, Layer, Option, Schema, type Scope } from 'effect'
import { HttpClient } from 'effect/http'
import { MINUTE } from '../../machines/durations.ts'
import type { Owner } from '../../machines/repo-host.ts'
import { callRelay, type ProvisioningClient } from '../../runtime/api/client.ts'
import { ErrorBody } from '../../runtime/api/errors.ts'
import { signRequest } from '../../runtime/api/request-signature.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import type { Signer } from '../../runtime/keys/signer.ts'
import { limits } from '../../runtime/limits.ts'
import { messageOf, Problem, unavailable } from '../../runtime/problem.ts'
import { dialler } from '../../runtime/tunnel/dialler.ts'
import type { Transport } from '../../runtime/tunnel/pipe.ts'
import { openTunnel } from '../../runtime/tunnel/tunnel.ts'
import { DesktopSettings, type Gateway, Gateways } from './desktop-services.ts'

const STALL_LIMIT = MINUTE

const cutOff = (error: unknown): Problem =>
  unavailable(`A transfer with the relay failed: ${messageOf(error)}.`, 'RelayUnavailable')

interface Streamed {
  readonly mimeType: string
  readonly chunks: AsyncIterable<Uint8Array>
}

/** A request whose body or answer is too large to hold. A download ends if it stalls or passes `limit`. */
const transfer = Effect.fnUntraced(function* (
  { address, endpoint, signer }: { address: string; endpoint: string; signer: Signer },
  path: string,
  { limit = 0, body, type }: { limit?: number; body?: BodyInit; type?: string },
): Effect.fn.Return<Streamed, Problem, Scope.Scope> {
  const method = body ? 'POST' : 'GET'
  const authorization = yield* signRequest({ relay: endpoint, method, path, body: new Uint8Array() }, signer)
  const control = new AbortController()
  const stall = setTimeout(() => body || control.abort(new Error('it stalled')), STALL_LIMIT)
  yield* Effect.addFinalizer(() => Effect.sync(() => [clearTimeout(stall), control.abort()]))
  const headers = { authorization, ...(type && { 'content-type': type }) }
  const response = yield* Effect.tryPromise({
    try: () => fetch(address + path, { method, headers, body, signal: control.signal, redirect: 'error' }),
    catch: cutOff,
  })
  if (!response.ok) {
    const refusal = Schema.decodeUnknownOption(ErrorBody)(
      yield* Effect.promise(() => response.json().catch(() => undefined)),
    )
    return yield* Option.isSome(refusal)
      ? new Problem({ status: response.status, ...refusal.value.error })
      : cutOff(`it answered ${response.status}`)
  }
  async function* chunks(): AsyncIterable<Uint8Array> {
    let size = 0
    try {
      for await (const chunk of response.body ?? []) {
        size += chunk.length
        if (size > limit) throw new Error(`it is over ${limit} bytes`)
        stall.refresh()
        yield chunk
      }
    } catch (error) {
      throw cutOff(error)
    }
  }
  return {
    mimeType: response.headers.get('content-type')?.split(';')[0] ?? 'application/octet-stream',
    chunks: chunks(),
  }
})

/** Reaches the relay and the directory over the real network. */
export const networkGateways = (
  transports: ReadonlyArray<Transport>,
): Layer.Layer<Gateways, never, DesktopSettings | HttpClient.HttpClient> =>
  Layer.effect(
    Gateways,
    Effect.gen(function* () {
      const { relay: address } = yield* DesktopSettings
      const withHttp = Effect.provideService(HttpClient.HttpClient, yield* HttpClient.HttpClient)
      const dial = yield* dialler(address, transports)

      function to(
        { did, directory, endpoint, tunnelKey }: Owner,
        { id, signer }: { id: string; signer: Signer },
      ): Gateway {
        const access = { address, endpoint, signer }
        const call = <A, E>(
          use: (client: ProvisioningClient) => Effect.Effect<A, E>,
        ): Effect.Effect<A, Problem> => withHttp(callRelay({ address, device: { signer, endpoint } }, use))
        const upload = (path: string, body: BodyInit, type: string): Effect.Effect<void, Problem> =>
          Effect.scoped(Effect.asVoid(transfer(access, path, { body, type })))
        const invitation = Effect.timeoutOrElse(
          call((client) => client.devices.inviteIroh()),
          { duration: 2500, orElse: () => cutOff('it did not answer in time') },
        )
        return {
          dial: Effect.flatMap(dial(invitation), (pipe) => openTunnel(pipe, signer, tunnelKey)),
          signingKey: Effect.map(
            directoryAt(directory).log(did),
            (log) => log?.data?.verificationMethods.atproto,
          ),
          exportRepo(resume) {
            const query = resume
              ? `?${new URLSearchParams({ since: resume.since, after: base64urlnopad.encode(resume.after) })}`
              : ''
            return Effect.map(
              transfer(access, `/v1/export/repo${query}`, { limit: 4 * limits.importBytes }),
              ({ chunks }) => chunks,
            )
          },
          exportBlob: (cid) =>
            Effect.catchIf(
              transfer(access, `/v1/export/blobs/${cid}`, { limit: limits.blobBytes }),
              ({ status }) => status === 400,
              () => Effect.undefined,
            ),
          signalReady: Effect.asVoid(call((client) => client.devices.promote({ params: { id } }))),
          restoreRepo: (car) => upload('/v1/import/repo', car, 'application/vnd.ipld.car'),
          wantedBlobs: (cursor) =>
            Effect.map(
              call((client) => client.transfer.wantedBlobs({ query: { cursor } })),
              ({ cids }) => cids,
            ),
          restoreBlob: (cid, mimeType, content) => upload(`/v1/import/blobs/${cid}`, content, mimeType),
        }
      }
      return { to }
    }),
  )
