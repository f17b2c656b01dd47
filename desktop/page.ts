import { renderSVG } from 'uqr'
import type { Overview } from '../actors/desktop/overview.ts'
import { describeProgress, formatBytes } from '../runtime/terminal/sizes.ts'
import { alarmReasons, differenceLines, headlineOf, identityNotices, identityWarnings } from './wording.ts'

class Markup {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

type Part = Markup | string | null | undefined | false | ReadonlyArray<Part>

function rendered(part: Part): string {
  if (part instanceof Markup) return part.text
  return typeof part === 'string' ? Bun.escapeHTML(part) : part ? part.map(rendered).join('') : ''
}

/** Whatever is not markup already is escaped, so a handle or a path stays text. */
const html = (parts: TemplateStringsArray, ...holes: ReadonlyArray<Part>): Markup =>
  new Markup(parts.map((part, index) => part + rendered(holes[index])).join(''))

export const STYLE = `
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; --line: #8884; --alarm: light-dark(#b3261e, #ffb4ab) }
body { max-width: 46rem; margin: 2.5rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; line-height: 1.25; margin: .25rem 0 1.5rem }
h2 { font-size: 1rem; margin: 2rem 0 .5rem }
header p { margin: 0; opacity: .75 }
table { border-collapse: collapse; width: 100% }
th, td { border-top: 1px solid var(--line); padding: .45rem .75rem .45rem 0; text-align: left; vertical-align: top }
th { font-weight: 500; white-space: nowrap; width: 1% }
td, code, li { overflow-wrap: anywhere }
code { user-select: all }
svg { width: 17rem; max-width: 100%; display: block }
.alarm { border: 2px solid var(--alarm); border-radius: .5rem; padding: 0 1rem 1rem }
.alarm h2 { color: var(--alarm); margin-top: 1rem }
.check { font-size: 2rem; letter-spacing: .1em }
button { font: inherit; padding: .5rem 1rem }`

const rows = (pairs: ReadonlyArray<readonly [string, Part] | null | undefined | false>): Markup =>
  html`<table>${pairs.map((pair) => pair && html`<tr><th scope="row">${pair[0]}</th><td>${pair[1]}</td></tr>`)}</table>`

const timeOf = (at: number): string => new Date(at).toLocaleString('sv')

const pairingSection = ({ pairing }: Overview): Part =>
  pairing &&
  (pairing.checkCode
    ? html`<p>${pairing.handle} is pairing. The wallet must show this check code:</p><p class="check">${pairing.checkCode}</p>`
    : html`<div role="img" aria-label="The pairing code">${new Markup(renderSVG(pairing.uri, { border: 3 }))}</div>
        <p>Scan this in the wallet, or run:</p><p><code>holdfast wallet pair '${pairing.uri}'</code></p>`)

/** The owner has a list to read and a button to press, so the page holds still for longer. */
const asksOwner = ({ alarm, state }: Overview): boolean => Boolean(alarm?.missed) && state === 'alarmed'

function alarmSection(now: Overview): Part {
  const { alarm } = now
  if (!alarm) return null
  const adopt = html`<form method="post" action="/adopt"><input type="hidden" name="tree" value="${alarm.tree}">
    <p>Writes are refused until you adopt these changes or remove this desktop in the wallet. Its own copy is archived first.</p>
    <button>These changes are mine: adopt them</button></form>`
  return html`<section class="alarm" role="alert"><h2>Alarm</h2><p>${alarmReasons[alarm.reason]}</p>
    <ul>${differenceLines(alarm).map((line) => html`<li>${line}</li>`)}</ul>${asksOwner(now) && adopt}</section>`
}

export function renderPage(now: Overview): string {
  const { relay, tunnel, owner, repo, progress, commits, pastAlarms, trouble, checkCode } = now
  const facts = rows([
    owner && ['Owner', `${owner.handle} (${owner.did})`],
    checkCode !== null && ['Check code', checkCode],
    ['Relay', relay],
    !now.pairing && [
      'Connection',
      tunnel ? `Connected, over ${tunnel === 'iroh' ? 'Iroh' : 'WebSocket'}` : 'Not connected',
    ],
    !now.pairing && [
      'Identity watch',
      now.identity.alerts.length > 0 ? 'Alarmed' : (now.identity.problem ?? 'Clear'),
    ],
    trouble !== null && ['Last problem', trouble],
    progress && ['Progress', describeProgress(progress)],
    repo && ['Head', `${repo.head} (revision ${repo.rev})`],
    repo && [
      'Storage',
      `${formatBytes(repo.recordBytes)} of records, ${formatBytes(repo.blobBytes)} of blobs`,
    ],
  ])
  return html`<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="refresh" content="${asksOwner(now) ? '30' : '3'}"><title>Holdfast desktop</title><style>${new Markup(STYLE)}</style>
<header><p>Holdfast desktop</p><h1>${headlineOf(now)}</h1></header>
<main>${identityWarnings(now, Date.now()).map((text) => html`<section class="alarm" role="alert"><h2>Identity</h2><p>${text}</p></section>`)}
${identityNotices(now).map((text) => html`<p>${text}</p>`)}${alarmSection(now)}${pairingSection(now)}<h2>Status</h2>${facts}
${commits.length > 0 && html`<h2>Recent commits</h2>${rows(commits.map(({ at, summary }) => [timeOf(at), summary]))}`}
${pastAlarms.length > 0 && html`<h2>Alarms so far</h2>${rows(pastAlarms.map(({ at, reason }) => [timeOf(at), alarmReasons[reason]]))}`}
</main></html>`.text
}
