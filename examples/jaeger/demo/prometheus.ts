export interface Series {
  metric: Record<string, string>
  value?: [seconds: number, value: string]
  values?: [seconds: number, value: string][]
}

/** Calls Prometheus's HTTP API, and returns the answer's `data`. */
export async function ask<Data>(url: string, path: string, parameters: Record<string, string>): Promise<Data> {
  const address = `${url}/api/v1/${path}?${new URLSearchParams(parameters)}`
  const response = await fetch(address, { signal: AbortSignal.timeout(10_000) })
  const { data, error } = (await response.json()) as { data: Data; error?: string }
  if (error) throw new Error(`Prometheus refused ${JSON.stringify(parameters)}: ${error}`)
  return data
}

export async function query(url: string, expression: string): Promise<Series[]> {
  return (await ask<{ result: Series[] }>(url, 'query', { query: expression })).result
}

/** Each alert that is firing, with the group that it is about. */
export async function firingAlerts(url: string): Promise<string[]> {
  const firing = await query(url, 'count by (alertname, group) (ALERTS{alertstate="firing"})')
  return firing.map(({ metric: { alertname, group } }) => `${alertname}${group ? ` for ${group}` : ''}`).sort()
}

/** The first series' value for each of the last `seconds`, or undefined where it has none. */
export async function history(url: string, expression: string, seconds: number): Promise<(number | undefined)[]> {
  const end = Math.floor(Date.now() / 1000)
  const start = end - seconds + 1
  const range = { query: expression, start: String(start), end: String(end), step: '1' }
  const values = new Map((await ask<{ result: Series[] }>(url, 'query_range', range)).result[0]?.values)
  return Array.from({ length: seconds }, (_, second) => {
    const value = Number(values.get(start + second))
    return Number.isFinite(value) ? value : undefined
  })
}
