// The relay's SQL is written once, for SQLite. This is all that differs for PostgreSQL.
import type { BatchStatement, Row } from '@effect/sql-pg/PgConnection'
import { OID } from '@effect/sql-pg/PgTypes'
import type { SqlValue, Statement } from './database.ts'

/**
 * What the migrations stand on. A sequence would skip the numbers of a transaction that fails, so they come from
 * a row, as in SQLite. That table has SQLite's name, so that the statements which set it serve both.
 */
export const GROUNDWORK: ReadonlyArray<string> = [
  'CREATE TABLE holdfast (kind TEXT NOT NULL, version INTEGER NOT NULL, copying INTEGER NOT NULL DEFAULT 0)',
  'CREATE UNLOGGED TABLE counts (name TEXT, key TEXT, count BIGINT NOT NULL, until BIGINT NOT NULL, PRIMARY KEY (name, key))',
  'CREATE TABLE sqlite_sequence (name TEXT PRIMARY KEY, seq BIGINT NOT NULL)',
  `CREATE FUNCTION next_in(TEXT) RETURNS BIGINT LANGUAGE plpgsql AS $$ DECLARE number BIGINT; BEGIN
    INSERT INTO sqlite_sequence AS s VALUES ($1, 1) ON CONFLICT (name) DO UPDATE SET seq = s.seq + 1 RETURNING seq INTO number;
    RETURN number; END $$`,
  `CREATE FUNCTION require_change(changed BIGINT, place INTEGER) RETURNS BIGINT LANGUAGE plpgsql AS $$ BEGIN
    IF changed = 0 THEN RAISE 'unmet %', place; END IF; RETURN changed; END $$`,
]

/** A migration's statements. Text sorts by its bytes, as keys, revisions and cursors need. */
export const tablesOf = (migration: string): string[] =>
  migration
    .split(';')
    .map((text) => text.trim())
    .filter(Boolean)
    .map((text) =>
      text
        .replace(/\) STRICT$/, ')')
        .replace('AUTOINCREMENT', `DEFAULT next_in('${/CREATE TABLE (\w+)/.exec(text)?.[1]}')`)
        // In SQLite every index ends with the row's number.
        .replace('ON events (did)', 'ON events (did, seq)')
        .replace(/\bINTEGER\b/g, 'BIGINT')
        .replace(/\bBLOB\b/g, 'BYTEA')
        .replace(/\bTEXT\b/g, 'TEXT COLLATE "C"'),
    )

// PostgreSQL's text cannot hold NUL. It is stored as two characters that sort in its place.
const [NUL, ESCAPE] = [String.fromCharCode(0), String.fromCharCode(1)]
const ESCAPED = new RegExp(`${ESCAPE}.`, 'g')

const toParameter = (value: SqlValue): unknown =>
  typeof value === 'string' ? value.replaceAll(ESCAPE, `${ESCAPE}1`).replaceAll(NUL, `${ESCAPE}0`) : value

function fromColumn(value: unknown, type: number): unknown {
  if (value === null) return null
  if (type === OID.int8 || type === OID.numeric) return Number(value)
  return typeof value === 'string'
    ? value.replace(ESCAPED, (pair) => (pair[1] === '0' ? NUL : ESCAPE))
    : value
}

export const rowsIn = <A>({
  rows,
  fields,
}: {
  rows: ReadonlyArray<Row>
  fields: ReadonlyArray<{ name: string; dataTypeId: number }>
}): A[] =>
  rows.map(
    (row) =>
      Object.fromEntries(
        fields.map(({ name, dataTypeId }) => [name, fromColumn(row[name], dataTypeId)]),
      ) as A,
  )

export function translated({ text, values }: Statement): Required<BatchStatement> & { params: unknown[] } {
  let count = 0
  return {
    sql: text.replaceAll(' AS BLOB)', ' AS BYTEA)').replace(/\?/g, () => `$${++count}`),
    params: values.map(toParameter),
  }
}

/** A condition is checked by the server, so that a whole transaction is one message and no lock waits for a node. */
export function stepOf(statement: Statement, place: number): BatchStatement {
  const { sql, params } = translated(statement)
  return statement.otherwise
    ? {
        sql: `WITH changed AS (${sql} RETURNING 1) SELECT require_change(count(*), ${place}) FROM changed`,
        params,
      }
    : { sql, params }
}

/** The place of the statement whose condition failed, from the server's message. */
export const unmetIn = (message: string): number | undefined => {
  const place = /^unmet (\d+)$/.exec(message)?.[1]
  return place === undefined ? undefined : Number(place)
}
