// The provider's pages show only their own fixed sentences. For a password that is too short, a rate limit or
// a deletion that takes the wallet, they say that the data is invalid, and nobody could act on that. So each
// page gets a few lines of ours, which show the relay's reason above it.
import { createHash } from 'node:crypto'
import { OAuthError } from '@atproto/oauth-provider/errors'

/** A refusal for which the pages have no words. */
export class Notice extends OAuthError {
  override toJSON(): ReturnType<OAuthError['toJSON']> & { notice: string } {
    return { ...super.toJSON(), notice: this.error_description }
  }
}

const SCRIPT = `{
  const banner = document.createElement('p')
  banner.role = 'alert'
  banner.style.cssText =
    'position:fixed;inset:0 0 auto;z-index:1000;padding:.75rem 1rem;text-align:center;background:#991b1b;color:#fff'
  const send = window.fetch
  window.fetch = async (...request) => {
    banner.remove()
    const response = await send(...request)
    const refusal = response.ok ? null : await response.clone().json().catch(() => null)
    if (refusal?.notice) {
      banner.textContent = refusal.notice
      document.body.append(banner)
    }
    return response
  }
}`

const ALLOWED = `'sha256-${createHash('sha256').update(SCRIPT).digest('base64')}'`

const rewriter = new HTMLRewriter().on('head', {
  element: (head) => void head.append(`<script>${SCRIPT}</script>`, { html: true }),
})

/** Adds the script to a page. Any other response is left as it is. */
export async function withNotices(response: Response): Promise<Response> {
  const { status, headers, body } = response
  const policy = headers.get('content-security-policy')
  if (!body || !policy?.includes('script-src ') || !headers.get('content-type')?.startsWith('text/html'))
    return response
  headers.set('content-security-policy', policy.replace('script-src ', `script-src ${ALLOWED} `))
  headers.delete('content-length')
  return new Response(rewriter.transform(await response.text()), { status, headers })
}
