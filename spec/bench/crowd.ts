// Many accounts, made by copying one real account's rows. To sign each up would take hours of password hashing.
import { Database } from 'bun:sqlite'
import { join } from 'node:path'

/** Copies the rows of `table` that meet `where`, with some columns replaced by SQL in which `n` is the copy's number. */
function copy(db: Database, count: number, table: string, where: string, replaced: Record<string, string>) {
  const columns = db.query(`SELECT name FROM pragma_table_info('${table}')`).values().flat()
  db.run(`WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < ${count})
    INSERT INTO ${table} SELECT ${columns.map((name) => replaced[name] ?? name)} FROM ${table}, copies WHERE ${where}`)
}

/** The relay must be stopped. With `desktop`, each copy gets that device too, under one of `keys`. */
export function copyAccount(
  data: string,
  did: string,
  count: number,
  desktop?: { id: string; keys: string[] },
) {
  using db = new Database(join(data, 'relay.sqlite'))
  const { id, repo } = db
    .query('SELECT accounts.id, repos.id AS repo FROM accounts JOIN repos USING (did) WHERE did = ?')
    .get(did)
  const [ownId, ownDid] = ["'copy' || n", "'did:web:copy' || n || '.test'"]
  db.transaction(() => {
    const names = { handle: "'copy' || n || '.test'", email: "'copy' || n || '@mail.test'" }
    copy(db, count, 'accounts', `id = '${id}'`, { id: ownId, did: ownDid, ...names })
    copy(db, count, 'actors', `machine = 'account' AND id = '${id}'`, {
      id: ownId,
      state: `replace(state, '${did}', ${ownDid})`,
    })
    copy(db, count, 'relay_keys', `account = '${id}'`, { public_key: 'public_key || n', account: ownId })
    copy(db, count, 'repos', `id = ${repo}`, { id: 'n', did: ownDid })
    copy(db, count, 'nodes', `repo = ${repo}`, { repo: 'n' })
    if (!desktop) return
    const key = `'${JSON.stringify(desktop.keys)}' ->> (n - 1)`
    copy(db, count, 'devices', `id = '${desktop.id}'`, { id: ownId, account: ownId, public_key: key })
    copy(db, count, 'actors', `machine = 'device' AND id = '${desktop.id}'`, { id: ownId })
  })()
}
