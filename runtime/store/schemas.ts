import type { StoreSchema } from './sqlite-file.ts'

// Times are milliseconds since 1970. CIDs of records and tree nodes are binary, as a CAR holds them.

const actorTables = `
  CREATE TABLE actors (
    machine TEXT NOT NULL,
    id TEXT NOT NULL,
    revision INTEGER NOT NULL,
    state TEXT NOT NULL,
    working INTEGER NOT NULL,
    wake_at INTEGER,
    PRIMARY KEY (machine, id)
  ) STRICT;
  CREATE INDEX actors_working ON actors (machine) WHERE working = 1;
  CREATE INDEX actors_waking ON actors (machine, wake_at) WHERE wake_at IS NOT NULL;`

// A repo's contents hang from its id, not its DID, so that a second copy can be built beside the first.
const repoTables = `
  CREATE TABLE repos (
    did TEXT PRIMARY KEY,
    id INTEGER NOT NULL UNIQUE,
    head TEXT NOT NULL,
    rev TEXT NOT NULL,
    commit_block BLOB NOT NULL,
    record_bytes INTEGER NOT NULL,
    blob_bytes INTEGER NOT NULL
  ) STRICT;
  CREATE TABLE nodes (
    repo INTEGER NOT NULL,
    cid BLOB NOT NULL,
    rev TEXT NOT NULL,
    bytes BLOB NOT NULL,
    PRIMARY KEY (repo, cid)
  ) STRICT;
  CREATE TABLE records (
    repo INTEGER NOT NULL,
    collection TEXT NOT NULL,
    rkey TEXT NOT NULL,
    cid BLOB NOT NULL,
    rev TEXT NOT NULL,
    subject TEXT,
    bytes BLOB NOT NULL,
    PRIMARY KEY (repo, collection, rkey)
  ) STRICT;
  CREATE INDEX records_by_cid ON records (repo, cid);
  CREATE INDEX records_by_subject ON records (repo, collection, subject) WHERE subject IS NOT NULL;
  CREATE TABLE blobs (
    did TEXT NOT NULL,
    cid TEXT NOT NULL,
    file TEXT NOT NULL,
    mime_type TEXT NOT NULL,
    size INTEGER NOT NULL,
    held_until INTEGER,
    PRIMARY KEY (did, cid)
  ) STRICT;
  CREATE INDEX blobs_held ON blobs (held_until) WHERE held_until IS NOT NULL;
  CREATE TABLE blob_refs (
    repo INTEGER NOT NULL,
    cid TEXT NOT NULL,
    path TEXT NOT NULL,
    rev TEXT NOT NULL,
    PRIMARY KEY (repo, cid, path)
  ) STRICT;
  CREATE INDEX blob_refs_by_path ON blob_refs (repo, path);
  CREATE TABLE discarded_files (file TEXT PRIMARY KEY, due_at INTEGER NOT NULL) STRICT;`

const relayTables = `
  CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;
  CREATE TABLE accounts (
    id TEXT PRIMARY KEY,
    did TEXT UNIQUE,
    handle TEXT NOT NULL UNIQUE,
    email TEXT NOT NULL UNIQUE,
    password_hash TEXT NOT NULL,
    genesis TEXT,
    created_at INTEGER NOT NULL
  ) STRICT;
  CREATE TABLE relay_keys (public_key TEXT PRIMARY KEY, account TEXT NOT NULL, sealed BLOB NOT NULL) STRICT;
  CREATE INDEX relay_keys_by_account ON relay_keys (account);
  CREATE TABLE escrow (
    account TEXT NOT NULL,
    share_set TEXT NOT NULL,
    sealed BLOB NOT NULL,
    created_at INTEGER NOT NULL,
    PRIMARY KEY (account, share_set)
  ) STRICT;
  CREATE TABLE devices (
    id TEXT PRIMARY KEY,
    account TEXT NOT NULL,
    public_key TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    created_at INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX devices_by_account ON devices (account);
  CREATE TABLE nonces (nonce TEXT PRIMARY KEY, expires_at INTEGER NOT NULL) STRICT;
  CREATE TABLE sessions (
    id TEXT PRIMARY KEY,
    account TEXT NOT NULL,
    generation INTEGER NOT NULL,
    created_at INTEGER NOT NULL,
    refreshed_at INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX sessions_by_account ON sessions (account);
  CREATE TABLE events (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    did TEXT NOT NULL,
    type TEXT NOT NULL,
    at INTEGER NOT NULL,
    body BLOB NOT NULL
  ) STRICT;
  CREATE INDEX events_by_did ON events (did);`

const walletTables = `
  CREATE TABLE vault (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;`

const directoryTables = `
  CREATE TABLE operations (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    did TEXT NOT NULL,
    position INTEGER NOT NULL,
    cid TEXT NOT NULL,
    operation TEXT NOT NULL,
    nullified INTEGER NOT NULL,
    at INTEGER NOT NULL,
    UNIQUE (did, position)
  ) STRICT;`

export const relaySchema: StoreSchema = {
  name: 'relay',
  id: 0x48_46_52_31,
  migrations: [actorTables + repoTables + relayTables],
}

export const walletSchema: StoreSchema = {
  name: 'wallet',
  id: 0x48_46_57_31,
  migrations: [actorTables + walletTables],
}

export const directorySchema: StoreSchema = {
  name: 'directory',
  id: 0x48_46_50_31,
  migrations: [directoryTables],
}
