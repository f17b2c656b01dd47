import { Clock, Effect } from 'effect'
import { renderUnicodeCompact } from 'uqr'
import type { DesktopServices } from '../actors/desktop/desktop-services.ts'
import { type Overview, overview } from '../actors/desktop/overview.ts'
import { tell } from '../runtime/terminal/output.ts'
import { alarmReasons, differenceLines, headlineOf, identityNotices, identityWarnings } from './wording.ts'

/** The code holds a token. Anything but a terminal may be a log, which is kept and which others read. */
const scan = (uri: string): string =>
  process.stderr.isTTY
    ? `${renderUnicodeCompact(uri, { border: 2 })}\n\nScan this in the wallet, or run:\n\n  holdfast wallet pair '${uri}'\n`
    : 'The pairing code is on the status page.'

/** Each thing that the terminal should have said, to be true of this overview. */
function linesOf(now: Overview, time: number): string[] {
  const { pairing, owner, alarm, checkCode, trouble } = now
  return [
    `${headlineOf(now)}.`,
    pairing && scan(pairing.uri),
    pairing?.checkCode &&
      `${pairing.handle} is pairing. The wallet must show the check code ${pairing.checkCode}.`,
    !pairing &&
      owner &&
      `This desktop belongs to ${owner.handle} (${owner.did}).${checkCode ? ` The check code was ${checkCode}.` : ''}`,
    alarm && [alarmReasons[alarm.reason], ...differenceLines(alarm)].join('\n  '),
    alarm?.missed &&
      'If those changes are yours, run "holdfast desktop adopt". Until then, writes are refused.',
    ...identityWarnings(now, time),
    ...identityNotices(now),
    trouble,
  ].filter((line) => typeof line === 'string')
}

/** Tells the terminal of each change, after every `changed`. */
export const announce = Effect.fnUntraced(function* (
  changed: Effect.Effect<unknown>,
): Effect.fn.Return<never, never, DesktopServices> {
  for (let before: Overview | undefined; ; yield* changed) {
    const now = yield* Effect.orElseSucceed(overview, () => before)
    // Both at the same time, so that a countdown alone is no news.
    const time = yield* Clock.currentTimeMillis
    const said = before ? linesOf(before, time) : []
    for (const line of now ? linesOf(now, time) : []) if (!said.includes(line)) yield* tell(line)
    before = now
  }
})
