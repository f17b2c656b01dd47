import { oauthTables } from '../oauth/tables.ts'
import { desktopPushTables, relayPushTables } from '../push/tables.ts'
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
    takedown TEXT,
    bytes BLOB NOT NULL,
    PRIMARY KEY (repo, collection, rkey)
  ) STRICT;
  CREATE INDEX records_by_cid ON records (repo, cid);
  CREATE INDEX records_by_rev ON records (repo, rev);
  CREATE INDEX records_taken_down ON records (repo) WHERE takedown IS NOT NULL;
  CREATE INDEX records_by_subject ON records (repo, collection, subject) WHERE subject IS NOT NULL;
  CREATE TABLE blobs (
    did TEXT NOT NULL,
    cid TEXT NOT NULL,
    file TEXT NOT NULL,
    mime_type TEXT NOT NULL,
    size INTEGER NOT NULL,
    held_until INTEGER,
    takedown TEXT,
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
  CREATE TABLE history (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    did TEXT NOT NULL,
    cid TEXT NOT NULL,
    rev TEXT NOT NULL,
    tree TEXT NOT NULL,
    base TEXT NOT NULL,
    seq INTEGER NOT NULL,
    at INTEGER NOT NULL,
    summary TEXT NOT NULL,
    UNIQUE (did, cid)
  ) STRICT;
  CREATE INDEX history_in_order ON history (did, position);
  CREATE TABLE discarded_files (file TEXT PRIMARY KEY, due_at INTEGER NOT NULL) STRICT;
  CREATE TABLE discarded_repos (id INTEGER PRIMARY KEY, due_at INTEGER NOT NULL) STRICT;`

const factTables = `
  CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;`

const relayTables = `
  CREATE TABLE accounts (
    id TEXT PRIMARY KEY,
    did TEXT UNIQUE,
    handle TEXT NOT NULL UNIQUE,
    email TEXT NOT NULL UNIQUE,
    password_hash TEXT NOT NULL,
    genesis TEXT,
    created_at INTEGER NOT NULL,
    email_confirmed_at INTEGER,
    email_auth_factor INTEGER NOT NULL DEFAULT 0,
    credentials_changed_at INTEGER,
    invites_disabled INTEGER NOT NULL DEFAULT 0,
    tier TEXT,
    desktop_read_ttl INTEGER,
    storage_warning INTEGER NOT NULL DEFAULT 0
  ) STRICT;
  CREATE TABLE held_handles (handle TEXT PRIMARY KEY, did TEXT NOT NULL, expires_at INTEGER NOT NULL) STRICT;
  CREATE TABLE email_codes (
    account TEXT NOT NULL,
    purpose TEXT NOT NULL,
    hash TEXT NOT NULL UNIQUE,
    created_at INTEGER NOT NULL,
    PRIMARY KEY (account, purpose)
  ) STRICT;
  CREATE TABLE app_passwords (
    account TEXT NOT NULL,
    name TEXT NOT NULL,
    hash TEXT NOT NULL,
    privileged INTEGER NOT NULL,
    created_at INTEGER NOT NULL,
    PRIMARY KEY (account, name)
  ) STRICT;
  CREATE TABLE invites (
    code TEXT PRIMARY KEY,
    available INTEGER NOT NULL,
    disabled INTEGER NOT NULL,
    for_account TEXT NOT NULL,
    created_by TEXT NOT NULL,
    created_at INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX invites_by_account ON invites (for_account);
  CREATE TABLE invite_uses (account TEXT PRIMARY KEY, code TEXT NOT NULL, did TEXT, at INTEGER NOT NULL) STRICT;
  CREATE INDEX invite_uses_by_code ON invite_uses (code);
  CREATE TABLE preferences (account TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;
  CREATE TABLE reserved_keys (
    public_key TEXT PRIMARY KEY,
    did TEXT UNIQUE,
    sealed BLOB NOT NULL,
    expires_at INTEGER NOT NULL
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
  CREATE TABLE transfers (id TEXT PRIMARY KEY, opener TEXT NOT NULL, joiner TEXT, opened_at INTEGER NOT NULL) STRICT;
  CREATE TABLE transfer_messages (transfer TEXT NOT NULL, name TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (transfer, name)) STRICT;
  CREATE TABLE nonces (nonce TEXT PRIMARY KEY, expires_at INTEGER NOT NULL) STRICT;
  CREATE TABLE sessions (
    id TEXT PRIMARY KEY,
    account TEXT NOT NULL,
    scope TEXT NOT NULL,
    app_password TEXT,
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

const vaultTables = `
  CREATE TABLE vault (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;`

const desktopTables = `
  CREATE TABLE pending (
    did TEXT PRIMARY KEY,
    parent TEXT NOT NULL,
    rev TEXT NOT NULL,
    tree TEXT NOT NULL,
    changes BLOB NOT NULL
  ) STRICT;
  CREATE TABLE signing_keys (did TEXT PRIMARY KEY, key TEXT NOT NULL) STRICT;
  CREATE TABLE alarms (at INTEGER NOT NULL, reason TEXT NOT NULL, tree TEXT NOT NULL) STRICT;`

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
  migrations: [actorTables + repoTables + factTables + relayTables + oauthTables + relayPushTables],
}

export const walletSchema: StoreSchema = {
  name: 'wallet',
  id: 0x48_46_57_31,
  migrations: [actorTables + vaultTables],
}

export const desktopSchema: StoreSchema = {
  name: 'desktop',
  id: 0x48_46_44_31,
  migrations: [actorTables + repoTables + factTables + vaultTables + desktopTables + desktopPushTables],
}

export const directorySchema: StoreSchema = {
  name: 'directory',
  id: 0x48_46_50_31,
  migrations: [directoryTables],
}
