// What the OAuth provider calls a device is a browser here, since a device is a phone or a desktop.
export const oauthTables = `
  CREATE TABLE oauth_browsers (
    id TEXT PRIMARY KEY,
    sealed_session BLOB NOT NULL,
    user_agent TEXT,
    address TEXT NOT NULL,
    seen_at INTEGER NOT NULL
  ) STRICT;
  CREATE TABLE oauth_sign_ins (
    browser TEXT NOT NULL,
    account TEXT NOT NULL,
    remembered INTEGER NOT NULL,
    created_at INTEGER NOT NULL,
    renewed_at INTEGER NOT NULL,
    PRIMARY KEY (browser, account)
  ) STRICT;
  CREATE INDEX oauth_sign_ins_by_account ON oauth_sign_ins (account);
  CREATE TABLE oauth_consents (
    account TEXT NOT NULL,
    client TEXT NOT NULL,
    scope TEXT NOT NULL,
    PRIMARY KEY (account, client)
  ) STRICT;
  CREATE TABLE oauth_requests (
    id TEXT PRIMARY KEY,
    client TEXT NOT NULL,
    client_auth TEXT NOT NULL,
    parameters TEXT NOT NULL,
    browser TEXT,
    account TEXT,
    code_hash TEXT UNIQUE,
    spent INTEGER NOT NULL,
    expires_at INTEGER NOT NULL
  ) STRICT;
  CREATE TABLE oauth_grants (
    id TEXT PRIMARY KEY,
    account TEXT NOT NULL,
    client TEXT NOT NULL,
    client_auth TEXT NOT NULL,
    parameters TEXT NOT NULL,
    browser TEXT,
    scope TEXT NOT NULL,
    code_hash TEXT NOT NULL UNIQUE,
    token_id TEXT NOT NULL UNIQUE,
    token_expires_at INTEGER NOT NULL,
    refresh_hash TEXT UNIQUE,
    created_at INTEGER NOT NULL,
    refreshed_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX oauth_grants_by_account ON oauth_grants (account);
  CREATE TABLE oauth_spent_tokens (
    hash TEXT PRIMARY KEY,
    account TEXT NOT NULL,
    grant_id TEXT NOT NULL,
    expires_at INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX oauth_spent_tokens_by_account ON oauth_spent_tokens (account);
  CREATE INDEX oauth_spent_tokens_by_expiry ON oauth_spent_tokens (expires_at);
  CREATE TABLE oauth_permission_sets (
    nsid TEXT PRIMARY KEY,
    uri TEXT,
    lexicon TEXT,
    created_at INTEGER NOT NULL,
    tried_at INTEGER NOT NULL,
    found_at INTEGER
  ) STRICT;`
