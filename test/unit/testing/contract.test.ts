import { onTestFinished } from 'vitest'
import { createTestKit } from '../../../src/testing/index.ts'
import { describeContract } from '../../contract/index.ts'

describeContract((topics) => {
  const kit = createTestKit({ topics, spans: false })
  onTestFinished(() => kit.close())
  return { kafka: kit.kafka, ...Object.fromEntries(Object.keys(topics).map((name) => [name, name])) }
})
