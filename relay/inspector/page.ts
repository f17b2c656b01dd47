const STYLE = 'html, body, iframe { display: block; width: 100%; height: 100%; margin: 0; border: 0 }'

// The browser protocol of @statelyai/inspect: the viewer says that it is ready, each time that it loads, and
// is then posted messages. Unlike the library, this talks to that one frame and origin only.
const SCRIPT = `
const frame = document.querySelector('iframe')
const viewer = new URL(frame.dataset.src).origin
let feed
addEventListener('message', ({ source, origin, data }) => {
  if (source !== frame.contentWindow || origin !== viewer || data?.type !== '@statelyai.connected') return
  feed?.close()
  feed = new EventSource('/events')
  feed.onmessage = (message) => source.postMessage(JSON.parse(message.data), viewer)
})
frame.src = frame.dataset.src
`

const hashOf = (text: string): string =>
  `'sha256-${new Bun.CryptoHasher('sha256').update(text).digest('base64')}'`

export const pageFraming = (viewer: string): { html: string; policy: string } => ({
  html: `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Holdfast inspector</title>
<style>${STYLE}</style>
<iframe title="Stately inspector" data-src="${Bun.escapeHTML(viewer)}"></iframe>
<script>${SCRIPT}</script>
</html>
`,
  policy: `default-src 'none'; script-src ${hashOf(SCRIPT)}; style-src ${hashOf(STYLE)}; connect-src 'self'; frame-src ${new URL(viewer).origin}; frame-ancestors 'none'; base-uri 'none'`,
})
