import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { Effect, Layer, Redacted, Schema, type Scope } from 'effect'
import { FetchHttpClient, HttpClient, HttpClientRequest } from 'effect/http'
import { derivedAdminPassword } from '../../runtime/accounts/admin-password.ts'
import { answered, callRelay, type ProvisioningClient } from '../../runtime/api/client.ts'
import { parseAddress } from '../../runtime/input/address.ts'
import { openMasterKey } from '../../runtime/keys/master-key-file.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { Database } from '../../runtime/store/database.ts'
import { readFact } from '../../runtime/store/facts.ts'
import { relaySchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { parseOption, wrongUsage } from '../../runtime/terminal/output.ts'
import { secret } from '../../runtime/terminal/prompts.ts'
import { masterKeyIn, relayFileIn } from '../data-folder.ts'
import { nodeAddressIn } from '../node-address.ts'
import { withSettingsFile } from '../settings/file.ts'
import { postgresOf } from '../stored-relay.ts'

export interface AdminOptions {
  readonly data: string | undefined
  readonly database: string | undefined
  readonly masterKey: string | undefined
  readonly relay: string | undefined
  readonly json: boolean
}

/** Changes go through the running relay, whose actors own the accounts, and never straight into its database. */
export interface Connection {
  api<A, E>(call: (client: ProvisioningClient) => Effect.Effect<A, E>): Effect.Effect<A, Problem>
  procedure(nsid: string, input: object): Effect.Effect<unknown, Problem>
}

const locate = Effect.fnUntraced(function* ({
  data,
  database,
  masterKey,
  relay,
}: AdminOptions): Effect.fn.Return<{ address: string; password: string }, Problem, Scope.Scope> {
  // A shell may hold either variable for other commands, so what was typed wins.
  const [typedData, typedRelay] = [data !== process.env.HOLDFAST_DATA, relay !== process.env.HOLDFAST_RELAY]
  if (data && relay && typedData === typedRelay)
    return yield* wrongUsage('Name the relay by --data or by --relay, not by both.')
  if (relay && (!data || typedRelay)) {
    const address = yield* parseOption(() => parseAddress(relay, 'relay'))
    return {
      address,
      password: Redacted.value(
        yield* secret({ variable: 'HOLDFAST_ADMIN_PASSWORD', name: "operator's password", isNew: false }),
      ),
    }
  }
  const folder = resolve(data ?? '.holdfast')
  const noRelay = invalid(
    `No relay has run in ${folder}. Name its folder with --data, or its address with --relay.`,
  )
  const own = yield* withSettingsFile({ data: folder, database, masterKey })
  const postgres = yield* postgresOf(own)
  if (!postgres && !existsSync(relayFileIn(folder))) return yield* noRelay
  return yield* Effect.gen(function* () {
    const node = postgres ? yield* nodeAddressIn(folder) : undefined
    const address = node ?? (yield* readFact('localAddress')) ?? (yield* noRelay)
    return {
      address,
      password: derivedAdminPassword(yield* openMasterKey(own.masterKey ?? masterKeyIn(folder))),
    }
  }).pipe(
    Effect.provide(
      postgres ? Layer.succeed(Database, postgres) : sqliteLayer(relayFileIn(folder), relaySchema),
    ),
  )
}, Effect.scoped)

const XrpcError = Schema.Struct({ error: Schema.String, message: Schema.String })

export const connect = (options: AdminOptions): Effect.Effect<Connection, Problem> =>
  Effect.map(locate(options), ({ address, password }) => {
    const operator = `Basic ${Buffer.from(`admin:${password}`).toString('base64')}`
    const procedure = Effect.fnUntraced(function* (nsid: string, input: object) {
      const request = HttpClientRequest.post(`${address}/xrpc/${nsid}`, {
        headers: { authorization: operator },
      })
      const response = yield* HttpClient.execute(HttpClientRequest.bodyJsonUnsafe(request, input))
      const body = yield* response.json
      if (response.status === 200) return body
      const { error, message } = yield* Schema.decodeUnknownEffect(XrpcError)(body)
      return yield* invalid(message, error)
    })
    return {
      api: (call) => Effect.provide(callRelay({ address, operator }, call), FetchHttpClient.layer),
      procedure: (nsid, input) =>
        Effect.provide(answered(address, procedure(nsid, input)), FetchHttpClient.layer),
    }
  })
