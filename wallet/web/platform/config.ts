/** What the wallet's own host suggests. `holdfast dev` names its relay and directory, and a static build nothing. */
export interface Config {
  relay?: string
  directory?: string
  inspector?: string
}

export const config: Config = {}

export async function loadConfig(): Promise<void> {
  const response = await fetch('config.json', { signal: AbortSignal.timeout(3000) }).catch(() => undefined)
  Object.assign(config, await response?.json().catch(() => undefined))
  // A relay's link may name the relay. It has no say in the directory.
  const linked = new URLSearchParams(location.search).get('relay')
  if (linked && linked !== config.relay) Object.assign(config, { relay: linked, directory: undefined })
}
