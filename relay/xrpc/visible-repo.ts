import { Effect } from 'effect'
import { type Account, Accounts } from '../../actors/relay/accounts.ts'
import { networkStatus } from '../../machines/account.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { repoNotFound } from '../../runtime/repo/repos.ts'

/** By DID or handle. A handle's case does not matter, and a DID's does. */
export const findAccount = (name: string): Effect.Effect<Account | undefined, Problem, Accounts> =>
  Accounts.use((accounts) => accounts.find(name.startsWith('did:') ? name : name.toLowerCase()))

export const activeAccount = (name: string): Effect.Effect<Account | undefined, Problem, Accounts> =>
  Effect.map(findAccount(name), (account) =>
    account && networkStatus(account.state) === 'active' ? account : undefined,
  )

/** The account of a repo that the reader may see: any that is active, and their own. The operator sees all. */
export const visibleRepo = (
  name: string,
  reader?: Account | 'operator',
): Effect.Effect<Account, Problem, Accounts> =>
  Effect.flatMap(findAccount(name), (account) => {
    if (!account) return repoNotFound(name)
    const status = networkStatus(account.state)
    if (status === 'active' || reader === 'operator' || account.id === reader?.id)
      return Effect.succeed(account)
    return status === 'takendown'
      ? invalid(`The repo of ${name} has been taken down.`, 'RepoTakendown')
      : invalid(`The repo of ${name} has been deactivated.`, 'RepoDeactivated')
  })
