import { DAY, HOUR } from '../../machines/durations.ts'
import { type Statement, sql } from '../store/database.ts'

/** Longer than any refresh token lasts. */
const UNUSED = 100 * DAY

export const deleteLapsedOAuth = (now: number): Statement[] => [
  // Kept a little longer, so that a slow user is sent back to the app and told that it expired.
  sql`DELETE FROM oauth_requests WHERE expires_at < ${now - HOUR}`,
  sql`DELETE FROM oauth_grants WHERE expires_at < ${now}`,
  sql`DELETE FROM oauth_spent_tokens WHERE expires_at < ${now}`,
  sql`DELETE FROM oauth_sign_ins WHERE renewed_at < ${now - UNUSED} OR (remembered = 0 AND renewed_at < ${now - HOUR})`,
  sql`DELETE FROM oauth_browsers WHERE seen_at < ${now - DAY}
    AND NOT EXISTS (SELECT 1 FROM oauth_sign_ins WHERE browser = oauth_browsers.id)`,
  sql`DELETE FROM oauth_permission_sets WHERE tried_at < ${now - UNUSED} OR (lexicon IS NULL AND tried_at < ${now - HOUR})`,
]
