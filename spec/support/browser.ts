import { chromium } from 'playwright-core'

const ARGS = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-quic',
  '--disable-gpu',
]

/** The Chromium on the PATH, else the one that comes from npm, which needs the system's NSS libraries. */
export async function launchBrowser(args: string[] = []) {
  const executablePath =
    Bun.which('chromium') ?? (await (await import('@sparticuz/chromium')).default.executablePath())
  return chromium.launch({ executablePath, args: [...ARGS, ...args] })
}
