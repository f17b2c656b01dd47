// The protocol's own way of moving an account, in either direction.
import { Clock, Effect, Semaphore } from 'effect'
import type { RelayKeys } from '../../machines/account.ts'
import { checkCode } from '../../runtime/accounts/email-codes.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { capOf } from '../../runtime/accounts/tiers.ts'
import { identityEvent } from '../../runtime/firehose/events.ts'
import { claimedHandle, documentOf, endpointOf, keyOf } from '../../runtime/identity/did-document.ts'
import { parseNewOperation } from '../../runtime/identity/plc-limits.ts'
import type { VerifiedLog } from '../../runtime/identity/plc-log.ts'
import {
  dataAfter,
  homeData,
  type PlcData,
  type PlcUpdate,
  signUpdate,
  withHome,
} from '../../runtime/identity/plc-operation.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { attempt, forbidden, invalid, type Problem } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { isSignedBy } from '../../runtime/repo/blocks.ts'
import { type Received, receiveCar, stageRepo } from '../../runtime/repo/import.ts'
import { repoOf, storageFull } from '../../runtime/repo/repos.ts'
import { nextRevision } from '../../runtime/repo/revision.ts'
import { type Statement, transact } from '../../runtime/store/database.ts'
import { type Account, Accounts } from './accounts.ts'
import type { Relayed } from './relay-services.ts'

/** What a password may not do on an account whose owner holds its root key. */
export const needsWallet = (act: string): Problem =>
  forbidden(
    `This account has a wallet, so a password is not enough to ${act}. Use the wallet.`,
    'WalletRequired',
  )

const keysOf = ({ state }: Account): RelayKeys => state.context.keys as RelayKeys

const standingLog = Effect.fnUntraced(function* (did: string): Relayed<VerifiedLog & { data: PlcData }> {
  const log = did.startsWith('did:plc:') ? yield* (yield* Resolver).directory.log(did) : undefined
  return log?.data
    ? { ...log, data: log.data }
    : yield* invalid(`${did} is not a did:plc that the directory has.`)
})

/**
 * What the DID must say for the account to live here. Tools sign it as it is, so it keeps the DID's other
 * keys, services and aliases. A wallet's keys stay above the relay's.
 */
export const recommendedData = Effect.fnUntraced(function* (account: Account): Relayed<PlcData> {
  const { signingKey, rotationKey } = keysOf(account)
  const data = account.did.startsWith('did:plc:') ? (yield* standingLog(account.did)).data : undefined
  const owners = data && account.state.context.hasWallet ? data.rotationKeys.slice(0, 1) : []
  const rotationKeys = [...new Set([...owners, rotationKey])]
  const home = { rotationKeys, signingKey, handle: account.handle, endpoint: (yield* RelaySettings).url }
  return data ? withHome(data, home) : homeData(home)
})

/** Why the DID does not make this relay the account's host, if it does not. */
export const didObjection = Effect.fnUntraced(function* (account: Account): Relayed<string | undefined> {
  const { did, state } = account
  const data = did.startsWith('did:plc:') ? (yield* standingLog(did)).data : undefined
  const document = data ? documentOf(did, data) : yield* (yield* Resolver).document(did, 0)
  if (!document) return 'The DID cannot be resolved.'
  const [{ url }, { signingKey, rotationKey }] = [yield* RelaySettings, keysOf(account)]
  // A wallet may lock the relay out of the DID, and may have its desktop sign.
  if (data && !state.context.hasWallet && !data.rotationKeys.includes(rotationKey))
    return `The DID's rotationKeys must include ${rotationKey}.`
  if (endpointOf(document, 'atproto_pds') !== url) return `The DID's atproto_pds service must be ${url}.`
  return state.hasTag('relaySigns') && keyOf(document) !== signingKey
    ? `The DID's atproto key must be ${signingKey}.`
    : undefined
})

/** Notes that the relay has signed something that a move away takes, in one transaction with `along`. */
export const noteDeparture = Effect.fnUntraced(function* (
  account: Account,
  ...along: Statement[]
): Relayed<void> {
  const departure = { type: 'departure.signed' } as const
  if (account.state.can(departure)) yield* (yield* Accounts).send(account.id, departure, along)
  else if (along.length > 0) yield* transact(...along)
})

/** Signs a change with the relay's rotation key, for an emailed code. What is not named stays as it is. */
export const signPlcChange = Effect.fnUntraced(function* (
  account: Account,
  token: string | undefined,
  change: Partial<Record<keyof PlcData, unknown>>,
): Relayed<PlcUpdate> {
  if (account.state.context.hasWallet) return yield* needsWallet('change its DID')
  if (!token) return yield* invalid('The token is missing. requestPlcOperationSignature mails one.')
  const { spend } = yield* checkCode('signPlcOperation', token, account.id)
  const { data, head } = yield* standingLog(account.did)
  const { rotationKeys = data.rotationKeys, alsoKnownAs = data.alsoKnownAs } = change
  const { verificationMethods = data.verificationMethods, services = data.services } = change
  const next = { rotationKeys, alsoKnownAs, verificationMethods, services } as PlcData
  const operation = yield* signUpdate(next, head, yield* (yield* Keyring).signer(keysOf(account).rotationKey))
  yield* Effect.mapError(
    attempt(() => parseNewOperation(operation)),
    ({ message }) => invalid(message),
  )
  const leaves = next.services.atproto_pds?.endpoint !== (yield* RelaySettings).url
  yield* leaves ? noteDeparture(account, spend) : transact(spend)
  return operation
})

/** Passes an operation on to the directory, if it leaves the account able to work here. */
export const submitPlcChange = Effect.fnUntraced(function* (account: Account, input: unknown): Relayed<void> {
  const asInvalid = ({ message }: Problem): Problem => invalid(message)
  const operation = yield* Effect.mapError(
    attempt(() => parseNewOperation(input)),
    asInvalid,
  )
  const [{ url }, { signingKey, rotationKey }, data] = [
    yield* RelaySettings,
    keysOf(account),
    dataAfter(operation),
  ]
  const host = data?.services.atproto_pds
  const rules: ReadonlyArray<readonly [holds: unknown, rule: string]> = [
    [account.did.startsWith('did:plc:') && data, 'type must be plc_operation, for a did:plc'],
    [data?.rotationKeys.includes(rotationKey), `rotationKeys must include ${rotationKey}`],
    [
      host?.type === 'AtprotoPersonalDataServer' && host.endpoint === url,
      `services must name ${url} as the atproto_pds`,
    ],
    [data?.verificationMethods.atproto === signingKey, `verificationMethods must name ${signingKey}`],
    [data && claimedHandle(data) === account.handle, `alsoKnownAs must start with at://${account.handle}`],
  ]
  const broken = rules.find(([holds]) => !holds)
  if (broken) return yield* invalid(`In the operation, ${broken[1]}.`)
  const resolver = yield* Resolver
  yield* Effect.mapError(resolver.directory.submit(account.did, operation), (problem) =>
    problem.status === 400 ? asInvalid(problem) : problem,
  )
  yield* transact(identityEvent(account.did, account.handle, yield* Clock.currentTimeMillis))
  yield* Effect.ignore(resolver.document(account.did, 0))
})

/** A backup may be older than the present key, so any key that the DID has ever had will do. */
export const checkAuthorship = Effect.fnUntraced(function* (
  account: Account,
  { commit }: Received,
): Relayed<void> {
  const { did } = account
  if (commit.did !== did)
    return yield* invalid(`The CAR holds the repo of ${commit.did.slice(0, 100)}, not of ${did}.`)
  const ours = keysOf(account).signingKey
  const web = did.startsWith('did:web:') ? yield* (yield* Resolver).document(did, 0) : undefined
  // A did:web keeps no history. Once it names this relay's key, there is no other to check against.
  if (web && keyOf(web) === ours) return
  const keys = web
    ? [keyOf(web)]
    : (yield* standingLog(did)).entries.map(
        ({ operation }) => dataAfter(operation)?.verificationMethods.atproto,
      )
  if (![...new Set([...keys.reverse(), ours])].some((key) => key && isSignedBy(commit, key))) {
    return yield* invalid(`The CAR's commit is not signed by a key that ${did} has had.`)
  }
})

/** Checking a tree is all computation, so more at once would only slow everything else. */
const staging = Semaphore.makeUnsafe(2)

/** Replaces an account's repo with a CAR's, whole or not at all. */
export const importRepo = Effect.fnUntraced(function* (account: Account, chunks: AsyncIterable<Uint8Array>) {
  const old = yield* repoOf(account.did)
  const received = yield* receiveCar(chunks)
  yield* checkAuthorship(account, received)
  const keepsRevision = account.state.hasTag('arriving') || received.commit.rev > old.rev
  const rev = keepsRevision ? received.commit.rev : nextRevision(yield* Clock.currentTimeMillis, old.rev)
  const staged = yield* staging.withPermit(stageRepo(received, rev, old))
  const cap = capOf(account, yield* RelaySettings)
  if (staged.recordBytes > old.recordBytes && staged.recordBytes + old.blobBytes > cap)
    return yield* storageFull(cap)
  // An import is announced, unless the account has left.
  const accounts = yield* Accounts
  yield* Effect.ignore(accounts.followDid(account.id))
  yield* accounts.adopt(account.id, old, staged)
}, Effect.scoped)
