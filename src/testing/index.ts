export { createTestKit } from './kit.ts'
export type { TestKit, TestKitOptions, TestRecord } from './types.ts'
