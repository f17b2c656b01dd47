// A process settles at its start which authorities it trusts, so these run the command itself.
import { expect, test } from 'bun:test'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { DAY } from '../../machines/durations.ts'
import { nameServer } from '../handles/name-server.ts'
import { hasOpenssl } from '../mail/inbox.ts'
import { freePorts, holdfast, scratch } from '../support/processes.ts'
import { expectFinding, standIn } from './findings.ts'

/** A self-signed certificate, good between two days that are counted from today. */
function certificate(name: string, from: number, to: number) {
  const cwd = scratch()
  const date = (days) => `${new Date(Date.now() + days * DAY).toISOString().replace(/\D/g, '').slice(0, 14)}Z`
  mkdirSync(join(cwd, 'issued'))
  writeFileSync(join(cwd, 'index'), '')
  writeFileSync(
    join(cwd, 'ca.cnf'),
    '[ca]\ndefault_ca=own\n[own]\ndatabase=index\nserial=serial\nnew_certs_dir=issued\ndefault_md=sha256\ncopy_extensions=copy\npolicy=any\n[any]\ncommonName=supplied\n',
  )
  for (const command of [
    `req -new -nodes -subj /CN=${name} -addext subjectAltName=DNS:${name} -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -keyout key.pem -out request.pem`,
    `ca -batch -notext -config ca.cnf -selfsign -create_serial -keyfile key.pem -in request.pem -out cert.pem -startdate ${date(from)} -enddate ${date(to)}`,
  ]) {
    const made = Bun.spawnSync(['openssl', ...command.split(' ')], { cwd })
    expect(made.success, String(made.stderr)).toBe(true)
  }
  const [key, cert] = ['key.pem', 'cert.pem'].map((file) => readFileSync(join(cwd, file)))
  return { tls: { key, cert }, env: { NODE_EXTRA_CA_CERTS: join(cwd, 'cert.pem') } }
}

test.skipIf(!hasOpenssl).each([
  ['is good', ['pds.example.com', -1, 89], true, 'ok', /good until/],
  ['was not renewed', ['pds.example.com', -85, 5], true, 'warn', /ends soon/],
  ['has expired', ['pds.example.com', -91, -1], true, 'fail', /Renew the certificate/],
  ["is another name's", ['www.example.com', -1, 89], true, 'fail', /a certificate for pds\.example\.com/],
  ['is from no known authority', ['pds.example.com', -1, 89], false, 'fail', /public authority/],
])('doctor --json tells of a certificate that %s', async (_, subject, trusted, status, text) => {
  const { tls, env } = certificate(...subject)
  using dns = await nameServer()
  using proxy = standIn(
    ({ headers }) => Response.json({ tunnelKey: 'key', url: `https://${headers.get('host')}` }),
    tls,
  )
  const closed = String(freePorts())
  const run = await holdfast(
    [
      ...[
        'doctor',
        '--json',
        '--data',
        scratch(),
        '--url',
        `pds.example.com:${proxy.port}`,
        '--handle-domain',
        'example.com',
      ],
      ...['--dns', dns.address, '--port', closed, '--plc', `localhost:${closed}`, '--crawlers', 'none'],
    ],
    trusted ? env : {},
  )
  expect([run.code, run.json.error.code]).toEqual([1, 'ChecksFailed'])
  expectFinding(
    run.json.checks.find(({ name }) => name === 'tls'),
    status,
    text,
  )
})
