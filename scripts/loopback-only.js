import { spawnSync } from 'node:child_process'

const raiseLoopback = ['sh', '-c', 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"', 'sh']

/**
 * A command prefix that leaves its program no network but loopback; empty where the system has none.
 * @returns {string[]}
 */
export function loopbackOnly() {
  for (const flags of [['--net'], ['--map-root-user', '--net']]) {
    const args = [...flags, ...raiseLoopback]
    if (spawnSync('unshare', [...args, 'true']).status === 0) return ['unshare', ...args]
  }
  console.error('This system offers no network namespace, so the tests run without one.')
  return []
}
