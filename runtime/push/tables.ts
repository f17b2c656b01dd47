const told = `
  CREATE TABLE push_told (
    recipient TEXT NOT NULL,
    kind TEXT NOT NULL,
    cause TEXT NOT NULL,
    PRIMARY KEY (recipient, kind, cause)
  ) STRICT;`

export const relayPushTables = `${told}
  CREATE TABLE push_subscriptions (device TEXT PRIMARY KEY, account TEXT NOT NULL, sealed BLOB NOT NULL) STRICT;
  CREATE INDEX push_subscriptions_by_account ON push_subscriptions (account);
  CREATE TABLE identity_rounds (account TEXT PRIMARY KEY, reviewed_at INTEGER NOT NULL, root TEXT, seen TEXT) STRICT;`

export const desktopPushTables = `${told}
  CREATE TABLE push_targets (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    did TEXT NOT NULL,
    target TEXT NOT NULL
  ) STRICT;`
