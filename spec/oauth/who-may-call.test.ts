import { afterAll, beforeAll, expect, test } from 'bun:test'
import { Redacted } from 'effect'
import { anyone } from '../../relay/xrpc/auth.ts'
import { methods } from '../../relay/xrpc/methods.ts'
import { serviceDidOf } from '../../runtime/relay-settings.ts'
import { sql } from '../../runtime/store/database.ts'
import { type OwnRelay, ok, ownRelay, type Person, password } from '../relay/client.ts'
import { sessionWith } from './app.ts'
import { person } from './people.ts'
import { APP_VIEW, blob, NOTES, proxiedRules, rules } from './rules.ts'
import { dial } from './visitor.ts'

const EVERY_SCOPE = [
  'transition:generic transition:email transition:chat.bsky repo:* blob:*/* identity:*',
  ...['email', 'repo', 'status'].map((what) => `account:${what}?action=manage`),
].join(' ')

const TOO_WEAK = /^400 Invalid(Token Bad token|Request .*privileged app password)/
const WRONG_KIND = /^(401 |400 InvalidToken (This method needs a refresh|The Authorization header must))/

let relay: OwnRelay
let appView: Bun.Server
let passedOn = 0
let usual: Awaited<ReturnType<typeof newOwner>>
let inactive: typeof usual
let bystander: Person

const by = (authorization?: string) => (path, init) =>
  dial({ issuer: relay.url }, path, {
    ...init,
    headers: { ...init.headers, ...(authorization && { authorization }) },
  })
const bearer = (token) => by(`Bearer ${token}`)
const signIn = (did, secret) =>
  ok(relay.anyone.post('server.createSession', { identifier: did, password: secret }))

async function newOwner() {
  const owner = await person(relay)
  async function appSession(name, privileged) {
    const made = await ok(owner.post('server.createAppPassword', { name, privileged }))
    return bearer((await signIn(owner.did, made.password)).accessJwt)
  }
  await appSession('spare', false)
  const uploaded = (await ok(owner.upload(blob))).blob
  const { cid } = await ok(
    owner.post('repo.putRecord', { repo: owner.did, collection: NOTES, rkey: 'first', record: { uploaded } }),
  )
  const sessions = new Map()
  return {
    ...owner,
    recordCid: cid,
    blobCid: uploaded.ref.$link,
    password: bearer(owner.accessJwt),
    appPassword: await appSession('plain', false),
    privileged: await appSession('privileged', true),
    oauth: async (scope) =>
      (await sessions.getOrInsertComputed(scope, () => sessionWith(owner.browser, scope))).send,
  }
}

beforeAll(async () => {
  appView = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    fetch() {
      passedOn++
      return Response.json({ value: { did: APP_VIEW } })
    },
  })
  const service = { url: appView.url.origin, did: APP_VIEW }
  const settings = { appView: service, reportService: service, adminPassword: Redacted.make(password) }
  relay = await ownRelay({ settings })
  ;[usual, inactive, bystander] = await Promise.all([newOwner(), newOwner(), relay.signUp()])
  await inactive.oauth('')
  await ok(inactive.post('server.deactivateAccount', {}))
})
afterAll(() => Promise.all([relay[Symbol.asyncDispose](), appView.stop(true)]))

/** All that a call could change about an account. */
async function traceOf({ did }) {
  const { state, ...row } = await relay.account(did)
  const tables = [sql`sessions`, sql`app_passwords`, sql`email_codes`, sql`preferences`]
  const rows = tables.map((table) => relay.rows(sql`SELECT * FROM ${table} WHERE account = ${row.id}`))
  return [
    row,
    state.value,
    await relay.rows(sql`SELECT * FROM repos WHERE did = ${did}`),
    ...(await Promise.all(rows)),
  ]
}

/** The credential that is neither a session nor a scope, for a method that takes one. */
async function special(needs, nsid, account) {
  if (needs === 'refreshToken') return bearer((await signIn(account.did, password)).refreshJwt)
  const aud = serviceDidOf(relay.url)
  return bearer((await ok(account.get('server.getServiceAuth', { aud, lxm: nsid }))).token)
}

test('every method that takes a credential has a rule here', () => {
  const guarded = methods.filter(({ auth }) => auth !== anyone).map(({ nsid }) => nsid)
  expect(Object.keys(rules).sort()).toEqual(guarded.sort())
})

test.each(Object.entries({ ...rules, ...proxiedRules }))(
  '%s admits only whom it should',
  async (nsid, rule) => {
    const { needs, scope, tooNarrow = [], named, hidden, spoils, query, type = 'application/json' } = rule
    const owner = hidden ? inactive : spoils ? await newOwner() : usual
    const other = spoils ? await relay.signUp() : bystander
    const subject = { ...owner, email: (await relay.account(owner.did)).email }

    async function call(send) {
      const input = rule.body?.(subject)
      const body = input instanceof Uint8Array ? input : JSON.stringify(input)
      const answer = await (query
        ? send(`/xrpc/${nsid}?${new URLSearchParams(query(subject))}`, {})
        : send(`/xrpc/${nsid}`, { method: 'POST', body, headers: body ? { 'content-type': type } : {} }))
      const { status, body: output } = answer
      return status === 200 ? `200 ${JSON.stringify(output)}` : `${status} ${output.error} ${output.message}`
    }
    async function refuses(who, send, how) {
      const before = [await traceOf(owner), passedOn]
      expect(await call(send), who).toMatch(how)
      expect([await traceOf(owner), passedOn], who).toEqual(before)
    }
    const admits = async (who, send) => expect(await call(send), who).toMatch(rule.answer ?? /^200/)

    await refuses('nobody', by(), hidden ? /^400 RepoDeactivated/ : /^401 /)

    const ladder = ['appPassword', 'privileged', 'password']
    const takesSessions = ladder.includes(needs)
    const anothers =
      takesSessions || needs === 'operator' ? bearer(other.accessJwt) : await special(needs, nsid, other)
    if (named || needs === 'operator' || needs === 'serviceToken') {
      await refuses('another account', anothers, hidden ? /^400 RepoDeactivated/ : /^401 /)
    } else {
      const before = await traceOf(owner)
      expect(await call(anothers), 'another account').not.toContain(owner.did)
      expect(await traceOf(owner), 'another account').toEqual(before)
    }

    if (scope === undefined) {
      await refuses(
        'every scope',
        await owner.oauth(EVERY_SCOPE),
        takesSessions ? /^403 Forbidden/ : WRONG_KIND,
      )
    } else if (scope !== '') {
      for (const narrow of ['', ...tooNarrow])
        await refuses(`atproto ${narrow}`, await owner.oauth(narrow), /^403 ScopeMissingError/)
    }

    const enough = takesSessions ? ladder.slice(ladder.indexOf(needs)) : []
    for (const kind of ladder.filter((each) => !enough.includes(each)))
      await refuses(kind, owner[kind], takesSessions ? TOO_WEAK : WRONG_KIND)

    if (scope !== undefined) await admits(`atproto ${scope}`, await owner.oauth(scope))
    for (const kind of enough) await admits(kind, owner[kind])
    if (needs === 'operator') await admits(needs, by(`Basic ${btoa(`admin:${password}`)}`))
    else if (!takesSessions) await admits(needs, await special(needs, nsid, owner))
  },
)
