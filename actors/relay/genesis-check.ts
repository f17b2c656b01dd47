import { Equal } from 'effect'
import type { RelayKeys } from '../../machines/account.ts'
import { parseNewOperation } from '../../runtime/identity/plc-limits.ts'
import { didOfGenesis, homeData, type PlcUpdate, signerRank } from '../../runtime/identity/plc-operation.ts'
import { invalid } from '../../runtime/problem.ts'

export interface Expected {
  readonly keys: RelayKeys
  readonly handle: string
  readonly endpoint: string
  readonly hasWallet: boolean
}

/** The DID of a genesis that makes exactly this account's home. Throws a `Problem` that names the field. */
export function checkGenesis(genesis: PlcUpdate, { keys, handle, endpoint, hasWallet }: Expected): string {
  parseNewOperation(genesis)
  const { rotationKeys } = genesis
  const home = homeData({ rotationKeys, signingKey: keys.signingKey, handle, endpoint })
  const rules: ReadonlyArray<readonly [holds: boolean, rule: string]> = [
    [genesis.prev === null, 'prev must be null'],
    [rotationKeys.at(-1) === keys.rotationKey, `rotationKeys must end with the relay's, ${keys.rotationKey}`],
    [!hasWallet || rotationKeys.length === 2, "rotationKeys must be the root key and then the relay's"],
    [
      Equal.equals(genesis.verificationMethods, home.verificationMethods),
      `verificationMethods must name ${keys.signingKey}`,
    ],
    [Equal.equals(genesis.alsoKnownAs, home.alsoKnownAs), `alsoKnownAs must be at://${handle}`],
    [Equal.equals(genesis.services, home.services), `services must name ${endpoint}`],
    [
      signerRank(genesis, hasWallet ? rotationKeys.slice(0, 1) : rotationKeys) >= 0,
      'sig must be by the root key',
    ],
  ]
  const broken = rules.find(([holds]) => !holds)
  if (broken) throw invalid(`In the operation, ${broken[1]}.`, 'InvalidOperation')
  return didOfGenesis(genesis)
}
