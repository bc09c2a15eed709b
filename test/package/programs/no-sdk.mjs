import { roundTrip } from './round-trip.mjs'

const { value, headers } = await roundTrip(process.argv[2])
console.log(JSON.stringify({ value, headers }))
