/** Names under a handle domain that could pass for the operator or the network, or that servers need. */
export const reservedNames: ReadonlySet<string> = new Set(
  `about abuse account accounts admin administrator alert alerts api app apps appview assets atp atproto auth
  autoconfig autodiscover billing blob blog bluesky bsky cdn contact dashboard desktop dev did directory dns
  docs download email faq feed firehose ftp help helpdesk holdfast home hostmaster imap info invalid labeler
  legal localhost login logout mail mailer-daemon media metrics mod moderation moderator mta-sts no-reply
  noreply ns1 ns2 null oauth official operator owner password pds plc pop pop3 postmaster privacy recovery
  register relay repo root safety security server service settings signin signup smtp staff static status
  support sysadmin system team terms trust undefined verified verify wallet web webmail webmaster wpad www
  xrpc`.split(/\s+/),
)
