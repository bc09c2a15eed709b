// What the three services agree on: their messages, their topics, and where things are.
import { z } from 'zod'

export const Order = z.object({ id: z.string().min(1).max(100), cents: z.int().positive(), card: z.string().max(100) })
export type Order = z.infer<typeof Order>

export const Invoice = z.object({ orderId: z.string(), cents: z.int(), paymentId: z.string() })
export type Invoice = z.infer<typeof Invoice>

const { env } = process

export const brokers = (env.KAFKA_BROKERS ?? 'localhost:9092').split(',')

/** A topic's or a group's name. The prefix keeps the demo apart from whatever else is on a cluster. */
export const named = (name: string) => `${env.NAME_PREFIX ?? ''}${name}`

export const metrics = { metricsPort: Number(env.METRICS_PORT ?? 9464), metricsHost: env.LISTEN_HOST }

export const log = (event: string, orderId: string) => console.log(JSON.stringify({ event, orderId }))
