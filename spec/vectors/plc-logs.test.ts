import { expect, test } from 'bun:test'
import { verifyLog } from '../../runtime/identity/plc-log.ts'
import { describeVectors, filesIn, json } from './vectors.ts'

const badSignature = 'Entry 1: The sig is not by'
const reasons = {
  nullification_reused_key: 'Entry 3: The sig must be by a higher key',
  nullification_too_slow: 'Entry 3: The operation that it would nullify is more than 72 hours old',
  sig_b64_newline: badSignature,
  sig_b64_padding_bits: badSignature,
  sig_b64_padding_chars: badSignature,
  sig_der: badSignature,
  sig_k256_high_s: badSignature,
  sig_p256_high_s: badSignature,
  update_nullified: 'The prev is not a standing operation',
  update_tombstoned: 'Entry 3: The prev is a tombstone',
}

describeVectors('did:plc audit logs', () => {
  test.each(filesIn('plc/audit_log/valid'))('%s verifies, and ends at its last operation', (file) => {
    const log = json(`plc/audit_log/valid/${file}`)
    const { did, cid, operation } = log.at(-1)
    const { head, data } = verifyLog(did, log)
    expect(head).toBe(cid)
    if (operation.type === 'plc_tombstone') expect(data).toBeNull()
    else expect(operation).toMatchObject(data)
  })

  test.each(filesIn('plc/audit_log/invalid'))('%s is refused for its own reason', (file) => {
    const log = json(`plc/audit_log/invalid/${file}`)
    const reason = reasons[file.replace(/^log_invalid_|\.json$/g, '')]
    expect(reason).toBeString()
    expect(() => verifyLog(log[0].did, log)).toThrow(reason)
  })
})
