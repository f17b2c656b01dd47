import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { eventually, projectRoot, scratch, spawn } from '../support/processes.ts'

export const hasCaddy = Bun.which('caddy') !== null

/** Runs the shipped Caddyfile, with global options that keep it on loopback and give it an authority of its own. */
export async function startCaddy({ relayPort, httpsPort, httpPort }) {
  const home = scratch()
  const local = `admin off\nlocal_certs\nskip_install_trust\ndefault_bind 127.0.0.1\nhttps_port ${httpsPort}\nhttp_port ${httpPort}`
  const shipped = readFileSync(join(projectRoot, 'relay/deploy/Caddyfile'), 'utf8')
  writeFileSync(join(home, 'Caddyfile'), shipped.replace(/^\{$/m, `{\n${local}`))
  const env = { HOME: home, XDG_DATA_HOME: home, XDG_CONFIG_HOME: home, HOLDFAST_PORT: String(relayPort) }
  const child = spawn(['caddy', 'run', '--config', 'Caddyfile'], { env, cwd: home })
  let log = ''
  void (async () => {
    for await (const chunk of child.stderr) log += Buffer.from(chunk)
  })()
  const root = join(home, 'caddy/pki/authorities/local/root.crt')
  await eventually(() => {
    if (child.exitCode !== null) throw new Error(`Caddy ended: ${log}`)
    return log.includes('serving initial configuration') && existsSync(root)
  }, 'Caddy to start')
  return {
    ca: readFileSync(root, 'utf8'),
    /** By which another process trusts it. */
    env: { NODE_EXTRA_CA_CERTS: root },
    stop() {
      child.kill('SIGKILL')
      return child.exited
    },
  }
}
