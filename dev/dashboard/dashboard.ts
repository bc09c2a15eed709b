import * as grafana from '@grafana/grafana-foundation-sdk/dashboard'
import { failures } from './failures.ts'
import { health, time } from './overview.ts'
import { DATASOURCE } from './panels.ts'
import { producer } from './producer.ts'
import { commit, fetching, queue, rebalances } from './runloop.ts'

const ROWS = {
  'Is it healthy?': health,
  'Where does the time go?': time,
  Fetch: fetching,
  Queue: queue,
  Commit: commit,
  Rebalances: rebalances,
  Failures: failures,
  Producer: producer,
}

const variable = (label: string, series: string) =>
  new grafana.QueryVariableBuilder(label)
    .datasource(DATASOURCE)
    .query(`label_values(${series}, ${label})`)
    .refresh(grafana.VariableRefresh.OnTimeRangeChanged)
    .sort(grafana.VariableSort.AlphabeticalAsc)
    .multi(true)
    .includeAll(true)
    // Also matches series without the label, such as those of a consumer without a group.
    .allValue('.*')
    .current({ text: 'All', value: '$__all' })

export function buildDashboard(): grafana.Dashboard {
  const dashboard = new grafana.DashboardBuilder('Kafka consumers and producers')
    .uid('traced-kafka')
    .description('Services that use traced-kafka. Read it from the top.')
    .tags(['kafka', 'traced-kafka'])
    .time({ from: 'now-30m', to: 'now' })
    .refresh('10s')
    .tooltip(grafana.DashboardCursorSync.Crosshair)
    .withVariable(new grafana.DatasourceVariableBuilder('datasource').type('prometheus'))
    .withVariable(variable('group', 'kafka_consumer_state'))
    .withVariable(variable('topic', '{__name__=~"kafka_consumer_assigned_partitions|kafka_producer_sent_bytes_total"}'))
  let id = 0
  for (const [title, panels] of Object.entries(ROWS)) {
    dashboard.withRow(new grafana.RowBuilder(title).id(++id))
    for (const panel of panels()) dashboard.withPanel(panel.id(++id))
  }
  return dashboard.build()
}
