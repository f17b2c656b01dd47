import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { Statement, sql } from '../../runtime/store/database.ts'

/** Every row of every table of a relay, by the table's name. */
export async function tablesOf(relay) {
  const tables = {}
  for (const { name } of await relay.rows(sql`SELECT name FROM sqlite_schema WHERE type = 'table'`))
    tables[name] = await relay.rows(new Statement(`SELECT * FROM ${name}`, []))
  return tables
}

export function blobFilesOf({ folder }): string[] {
  const blobs = join(folder, 'blobs')
  if (!existsSync(blobs)) return []
  return readdirSync(blobs).flatMap((shard) => readdirSync(join(blobs, shard)))
}
