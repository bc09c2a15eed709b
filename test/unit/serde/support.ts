import { PairHeaders } from '../../../src/common/headers.ts'
import { deserialize, serialize } from '../../../src/serde/run.ts'

export const valueContext = { topic: 'orders', headers: new PairHeaders([['version', '2']]), isKey: false }
export const keyContext = { ...valueContext, isKey: true }

export const read = (serde, bytes, context = valueContext) =>
  deserialize(serde, bytes === null ? null : Buffer.from(bytes), context)
export const write = (serde, value, context = valueContext) => serialize(serde, value, context)
export const hex = (text) => Buffer.from(text, 'hex')

/** What `call` throws or rejects with. */
export async function failureOf(call) {
  try {
    await call()
  } catch (error) {
    return error
  }
  throw new Error('The call did not fail')
}
