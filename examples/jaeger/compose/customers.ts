// Steady orders for the compose file's services, at ORDERS_URL.
import { startTraffic } from '../demo/customer.ts'

const url = process.env.ORDERS_URL
if (!url) throw new Error('Set ORDERS_URL to the address of the orders service.')

let quietUntil = 0
startTraffic(url, (error) => {
  if (Date.now() < quietUntil) return
  quietUntil = Date.now() + 5000
  console.error(`Orders are not being accepted: ${error.message}`)
})
