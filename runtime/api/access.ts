// Who can act as an account, and how its wallet puts an end to each.
import { Schema } from 'effect'
import { HttpApiEndpoint, HttpApiGroup } from 'effect/http-api'

const Id = Schema.Struct({ id: Schema.String })
const times = { createdAt: Schema.String, refreshedAt: Schema.String }

const App = Schema.Struct({
  ...Id.fields,
  clientId: Schema.String,
  /** What it may do, with its permission sets spelled out. */
  scope: Schema.String,
  ...times,
})

const Session = Schema.Struct({
  ...Id.fields,
  /** The name of the app password that opened it, if one did. */
  appPassword: Schema.NullOr(Schema.String),
  ...times,
})

const AppPassword = Schema.Struct({
  name: Schema.String,
  privileged: Schema.Boolean,
  createdAt: Schema.String,
})

/** One that the sign-in page remembers, and so can let further apps in. */
const Browser = Schema.Struct({
  ...Id.fields,
  userAgent: Schema.NullOr(Schema.String),
  address: Schema.String,
  lastSeenAt: Schema.String,
})

export const access = HttpApiGroup.make('access').add(
  HttpApiEndpoint.get('list', '/account/access', {
    success: Schema.Struct({
      apps: Schema.Array(App),
      sessions: Schema.Array(Session),
      appPasswords: Schema.Array(AppPassword),
      browsers: Schema.Array(Browser),
    }),
  }),
  HttpApiEndpoint.post('revokeApp', '/account/apps/revoke', { payload: Id }),
  HttpApiEndpoint.post('revokeSession', '/account/sessions/revoke', { payload: Id }),
  HttpApiEndpoint.post('revokeAppPassword', '/account/app-passwords/revoke', {
    payload: Schema.Struct({ name: Schema.String }),
  }),
  HttpApiEndpoint.post('revokeBrowser', '/account/browsers/revoke', { payload: Id }),
)
