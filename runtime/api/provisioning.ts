// The provisioning API, declared once. The relay's server and the wallet's client both derive from this.
import { Schema } from 'effect'
import { HttpApi, HttpApiEndpoint, HttpApiGroup, HttpApiMiddleware, OpenApi } from 'effect/http-api'
import { PlcUpdate } from '../identity/plc-operation.ts'
import { access } from './access.ts'
import { admin, Storage } from './admin.ts'
import { DeviceSignature } from './device-signature.ts'
import { Device, DeviceName, devices, Phase, pairing, root, transfer } from './devices.ts'
import { problems } from './errors.ts'
import { RelayKeys, ReleaseNotice, release, Share, sovereign } from './keys.ts'
import { push } from './push.ts'
import { transfers } from './transfers.ts'

/** Turns a request that does not fit its schema into a `Problem` that names the field. */
export class Problems extends HttpApiMiddleware.Service<Problems>()('holdfast/Problems', {
  error: problems,
}) {}

const Applicant = Schema.Struct({ handle: Schema.String, email: Schema.String })

const Candidate = Schema.Struct({ ...Applicant.fields, inviteCode: Schema.optional(Schema.String) })

const CrawlStatus = Schema.Struct({
  crawlers: Schema.Int,
  subscribers: Schema.Int,
  lastAcceptedAt: Schema.NullOr(Schema.String),
})

export const AccountStatus = Schema.Struct({
  accountId: Schema.String,
  did: Schema.String,
  handle: Schema.String,
  email: Schema.String,
  relay: Schema.String,
  status: Schema.Literals(['active', 'deactivated', 'takendown', 'deleted']),
  phase: Phase,
  signer: Schema.Literals(['relay', 'desktop', 'revoked']),
  keys: Schema.NullOr(RelayKeys),
  /** When the account is erased, if its owner has asked for that. */
  erasesAt: Schema.NullOr(Schema.String),
  devices: Schema.Array(Device),
  /** The share set whose share 2 the relay holds. */
  escrow: Schema.NullOr(Schema.String),
  /** Every set that it holds a share of, newest first. */
  escrowedSets: Schema.Array(Schema.String),
  escrowRelease: Schema.NullOr(ReleaseNotice),
  storage: Storage,
  crawl: CrawlStatus,
})
export type AccountStatus = typeof AccountStatus.Type

const open = HttpApiGroup.make('open').add(
  HttpApiEndpoint.get('describeRelay', '/relay', {
    success: Schema.Struct({
      url: Schema.String,
      directory: Schema.String,
      handleDomains: Schema.Array(Schema.String),
      inviteRequired: Schema.Boolean,
      /** The key by which the relay proves itself to a desktop. */
      tunnelKey: Schema.String,
      version: Schema.String,
      startedAt: Schema.String,
    }),
  }),
  HttpApiEndpoint.post('checkAccount', '/accounts/check', {
    // With the DID that would be brought, which may have a domain of its own.
    payload: Schema.Struct({ ...Candidate.fields, did: Schema.optional(Schema.String) }),
    success: Applicant,
  }),
)

const onboarding = HttpApiGroup.make('onboarding')
  .add(
    HttpApiEndpoint.post('createAccount', '/accounts', {
      payload: Schema.Struct({
        ...Candidate.fields,
        password: Schema.String,
        deviceName: DeviceName,
      }),
      success: Schema.Struct({ accountId: Schema.String, deviceId: Schema.String, relay: Schema.String }),
    }),
    HttpApiEndpoint.post('createRelayKeys', '/relay/keys', { success: RelayKeys }),
    HttpApiEndpoint.post('createDid', '/dids', {
      payload: Schema.Struct({
        relay_signing_key: Schema.String,
        relay_rotation_key: Schema.String,
        operation: PlcUpdate,
      }),
      success: Schema.Struct({ did: Schema.String }),
    }),
    HttpApiEndpoint.post('escrowShare', '/keys/shares', {
      payload: Share,
    }),
    HttpApiEndpoint.post('requestCrawl', '/relay/crawl', { success: CrawlStatus }),
  )
  .middleware(DeviceSignature)

const Handle = Schema.Struct({ handle: Schema.String })

const account = HttpApiGroup.make('account')
  .add(
    HttpApiEndpoint.get('status', '/account', { success: AccountStatus }),
    /** The wallet has changed the DID, or is about to. */
    HttpApiEndpoint.post('followDid', '/account/did'),
    HttpApiEndpoint.post('checkHandle', '/account/handle/check', {
      payload: Handle,
      success: Schema.Struct({
        ...Handle.fields,
        /** Under one of the relay's domains. */
        own: Schema.Boolean,
        /** The DID that any other domain points to at the moment. */
        pointsTo: Schema.NullOr(Schema.String),
      }),
    }),
    HttpApiEndpoint.post('changeHandle', '/account/handle', { payload: Handle, success: Handle }),
  )
  .middleware(DeviceSignature)

export class ProvisioningApi extends HttpApi.make('provisioning')
  .add(open, onboarding, account, devices, pairing, root, transfer, access.middleware(DeviceSignature), admin)
  .add(release, sovereign, transfers, push)
  .prefix('/v1')
  .middleware(Problems)
  .annotateMerge(
    OpenApi.annotations({
      title: 'Holdfast provisioning API',
      version: '1',
      description:
        'What a wallet or a desktop asks of a relay. provisioning-api.md says what each route does, and how requests are signed.',
    }),
  ) {}
