import { Schema } from 'effect'
import { DAY, HOUR } from '../../machines/durations.ts'
import { didKeyBytes, parseDidKey } from '../keys/did-key.ts'
import { limits } from '../limits.ts'
import { invalid, messageOf } from '../problem.ts'
import type { LogEntry } from './plc-log.ts'
import { operationBytes, PlcTombstone, PlcUpdate } from './plc-operation.ts'

const decode = Schema.decodeUnknownSync(Schema.Union([PlcUpdate, PlcTombstone]), {
  onExcessProperty: 'error',
})

function faultIn({
  rotationKeys,
  alsoKnownAs,
  services,
  verificationMethods,
}: PlcUpdate): string | undefined {
  const methods = Object.entries(verificationMethods)
  const endpoints = Object.entries(services)
  const rules: ReadonlyArray<readonly [holds: boolean, rule: string]> = [
    [rotationKeys.length >= 1 && rotationKeys.length <= 5, 'rotationKeys must hold 1 to 5 keys'],
    [new Set(rotationKeys).size === rotationKeys.length, 'rotationKeys must not repeat a key'],
    [rotationKeys.every(parseDidKey), 'rotationKeys must be P-256 or secp256k1 did:keys'],
    [alsoKnownAs.length <= 10, 'alsoKnownAs holds at most 10 names'],
    [new Set(alsoKnownAs).size === alsoKnownAs.length, 'alsoKnownAs must not repeat a name'],
    [alsoKnownAs.every((name) => name.length <= 258), 'a name in alsoKnownAs has at most 258 characters'],
    [endpoints.length <= 10, 'services holds at most 10 entries'],
    [
      endpoints.every(
        ([id, { type, endpoint }]) => id.length <= 32 && type.length <= 256 && endpoint.length <= 512,
      ),
      'in services an id has at most 32 characters, a type 256 and an endpoint 512',
    ],
    [methods.length <= 10, 'verificationMethods holds at most 10 keys'],
    [
      methods.every(([id, key]) => id.length <= 32 && key.length <= 256 && didKeyBytes(key)),
      'verificationMethods must be did:keys of at most 256 characters, under ids of at most 32',
    ],
  ]
  return rules.find(([holds]) => !holds)?.[1]
}

/** What a directory asks of a new operation. Old logs break some of these rules, and still verify. */
export function parseNewOperation(input: unknown): ReturnType<typeof decode> {
  try {
    const operation = decode(input)
    const tooLarge = operationBytes(operation).length > limits.plcOperationBytes
    const fault = operation.type === 'plc_operation' ? faultIn(operation) : undefined
    if (tooLarge || fault) throw new Error(tooLarge ? `it is over ${limits.plcOperationBytes} bytes` : fault)
    return operation
  } catch (error) {
    throw invalid(`The operation is not valid: ${messageOf(error)}.`, 'InvalidOperation')
  }
}

const allowances = [
  { name: 'an hour', span: HOUR, most: 10 },
  { name: 'a day', span: DAY, most: 30 },
  { name: 'a week', span: 7 * DAY, most: 100 },
]

export function checkOperationRate(chain: ReadonlyArray<LogEntry>, now: number): void {
  for (const { name, span, most } of allowances) {
    if (chain.filter(({ createdAt }) => Date.parse(createdAt) > now - span).length >= most) {
      throw invalid(`A DID takes at most ${most} operations in ${name}.`, 'TooManyOperations')
    }
  }
}
