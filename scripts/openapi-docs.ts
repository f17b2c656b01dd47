import { OpenApi } from 'effect/http-api'
import { ProvisioningApi } from '../runtime/api/provisioning.ts'

const document = structuredClone(OpenApi.fromApi(ProvisioningApi))

// Every route can give every status of a `Problem`, in one shape. Spelled out, that is most of the document.
let problem: object | undefined
for (const path of Object.values(document.paths)) {
  for (const operation of Object.values(path)) {
    if (typeof operation !== 'object' || !('responses' in operation)) continue
    const responses = Object.entries(operation.responses)
    problem ??= { ...operation.responses[400], description: 'A refusal or a failure, with its code' }
    Object.assign(operation, {
      responses: {
        ...Object.fromEntries(responses.filter(([status]) => Number(status) < 400)),
        default: { $ref: '#/components/responses/Problem' },
      },
    })
  }
}
Object.assign(document.components, { responses: { Problem: problem } })

/** One line for each operation's part, so that a change to the API is a short difference. */
function layOut(value: unknown, depth = 0): string {
  if (depth === 4 || typeof value !== 'object' || value === null || Array.isArray(value))
    return JSON.stringify(value)
  const indent = '  '.repeat(depth)
  const lines = Object.entries(value)
    .filter(([, inner]) => inner !== undefined)
    .map(([key, inner]) => `\n${indent}  ${JSON.stringify(key)}: ${layOut(inner, depth + 1)}`)
  return lines.length > 0 ? `{${lines.join(',')}\n${indent}}` : '{}'
}

export const openApiDocument = `${layOut(document)}\n`
