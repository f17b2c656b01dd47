// The package ships no types. This is the one function that is used: it encrypts and signs, and sends nothing.
declare module 'web-push' {
  export function generateRequestDetails(
    subscription: { endpoint: string; keys: { p256dh: string; auth: string } },
    payload: string,
    options: {
      TTL: number
      urgency: 'normal' | 'high'
      vapidDetails: { subject: string; publicKey: string; privateKey: string }
    },
  ): { method: string; headers: Record<string, string | number>; body: Uint8Array<ArrayBuffer> }
}
