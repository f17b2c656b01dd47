import { Schema } from 'effect'
import { HttpApiEndpoint, HttpApiGroup } from 'effect/http-api'
import { DeviceSignature } from './device-signature.ts'

/** A transfer's messages in order, and who sends each. The new device opens it, and the old one joins. */
export const transferSenders = {
  commitment: 'opener',
  offer: 'joiner',
  reveal: 'opener',
  parcel: 'joiner',
  receipt: 'opener',
  refusal: 'either',
} as const
export type TransferMessage = keyof typeof transferSenders

const Message = Schema.Literals(Object.keys(transferSenders) as TransferMessage[])
const View = Schema.Record(Message, Schema.optionalKey(Schema.String))
export type TransferView = typeof View.Type

const id = Schema.String.check(Schema.isPattern(/^[A-Z2-7]{10}$/))

export const transfers = HttpApiGroup.make('transfers')
  .add(
    HttpApiEndpoint.get('read', '/transfers/:id', { params: { id }, success: View }),
    HttpApiEndpoint.post('post', '/transfers/:id/:name', {
      params: { id, name: Message },
      payload: Schema.Struct({ body: Schema.String.check(Schema.isPattern(/^[\w-]{1,60000}$/)) }),
      success: View,
    }),
  )
  .middleware(DeviceSignature)
