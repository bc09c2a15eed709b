import { expect, test } from 'vitest'
import { errorType } from '../../../src/common/errors.ts'

test('errorType names whatever is thrown, and never throws', () => {
  const { proxy, revoke } = Proxy.revocable({}, {})
  revoke()
  const thrown = [new TypeError('x'), Object.assign(new Error('x'), { constructor: undefined }), proxy]
  expect(thrown.map(errorType)).toEqual(['TypeError', '_OTHER', '_OTHER'])
})
