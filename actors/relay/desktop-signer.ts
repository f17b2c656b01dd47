import { Effect } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { verifySignature } from '../../runtime/keys/did-key.ts'
import type { Signer } from '../../runtime/keys/signer.ts'
import { repoIn } from '../../runtime/repo/repos.ts'
import { Database } from '../../runtime/store/database.ts'
import { DesktopLines, desktopOffline } from './desktop-lines.ts'

const PATIENCE = 4 * SECOND

/** A key that lives on a desktop, and signs through its tunnel. */
export const desktopSigner = Effect.fnUntraced(function* (
  did: string,
  desktop: string | null,
  publicKey: string,
): Effect.fn.Return<Signer, never, DesktopLines | Database> {
  const [lines, db] = [yield* DesktopLines, yield* Database]
  const isThere = (): boolean => lines.of(desktop)?.verdict === 'inStep'
  return {
    getPublicKey: () => publicKey,
    isAvailable: () => Effect.sync(isThere),
    sign: Effect.fnUntraced(function* (bytes) {
      const { commitBlock: head } = yield* repoIn(db, did)
      const line = lines.of(desktop)
      if (!line || !isThere()) return yield* desktopOffline()
      const answer = yield* Effect.orElseSucceed(
        line.ask({ type: 'sign', head, bytes }, 'signature', PATIENCE),
        () => undefined,
      )
      if (answer && verifySignature(publicKey, bytes, answer.signature)) return answer.signature
      line.close('it did not sign')
      return yield* desktopOffline()
    }),
  }
})
