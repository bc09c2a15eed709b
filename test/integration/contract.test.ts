import { describeContract } from '../contract/index.ts'
import { createTopic, kafka } from '../support/kafka.ts'

describeContract(async (topics) => {
  const create = async ([name, partitions]) => [name, await createTopic({ partitions, prefix: name })]
  return { kafka, ...Object.fromEntries(await Promise.all(Object.entries(topics).map(create))) }
})
