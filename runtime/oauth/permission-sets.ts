// The last good copy of each permission set, so that apps can refresh while its publisher is away.
import type { LexiconData } from '@atproto/oauth-provider/store'
import { Effect } from 'effect'
import { first, type Stored, sql, transact } from '../store/database.ts'

interface Row {
  readonly uri: string | null
  readonly lexicon: string | null
  readonly createdAt: number
  readonly triedAt: number
  readonly foundAt: number | null
}

export const findPermissionSet = (nsid: string): Stored<LexiconData | null> =>
  Effect.map(
    first<Row>(sql`SELECT uri, lexicon, created_at AS "createdAt", tried_at AS "triedAt", found_at AS "foundAt"
      FROM oauth_permission_sets WHERE nsid = ${nsid}`),
    (row) =>
      row
        ? {
            uri: row.uri,
            lexicon: JSON.parse(row.lexicon ?? 'null'),
            createdAt: new Date(row.createdAt),
            updatedAt: new Date(row.triedAt),
            lastSucceededAt: row.foundAt === null ? null : new Date(row.foundAt),
          }
        : null,
  )

export const savePermissionSet = (nsid: string, data: LexiconData): Stored<void> =>
  transact(
    sql`INSERT INTO oauth_permission_sets (nsid, uri, lexicon, created_at, tried_at, found_at)
      VALUES (${nsid}, ${data.uri}, ${data.lexicon && JSON.stringify(data.lexicon)}, ${data.createdAt.getTime()},
      ${data.updatedAt.getTime()}, ${data.lastSucceededAt?.getTime() ?? null})
      ON CONFLICT (nsid) DO UPDATE SET uri = excluded.uri, lexicon = excluded.lexicon, tried_at = excluded.tried_at,
      found_at = excluded.found_at`,
  )

export const deletePermissionSet = (nsid: string): Stored<void> =>
  transact(sql`DELETE FROM oauth_permission_sets WHERE nsid = ${nsid}`)
