import { type SettingRow, secretTable, settingTable } from '../relay/settings/table.ts'
import { metrics } from '../relay/telemetry/metrics.ts'

const rows = (cells: ReadonlyArray<ReadonlyArray<string>>): string =>
  cells.map((row) => `| ${row.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`).join('\n')

const settings = Object.values<SettingRow>(settingTable).map(
  ([option, value, about, usual = 'none', inDev = '']) => [`\`--${option} ${value}\``, about, usual, inDev],
)

export const settingsPage = `# Settings and metrics

\`npm run docs\` writes this page from the code, and CI checks that it is current.

## Settings

Each option of \`holdfast relay\` is also a variable, and a line of [the settings file](operating.md#the-settings-file):
\`--handle-domain\` is \`HOLDFAST_HANDLE_DOMAIN\`. Lists take commas. A service's URL and DID are set together.

| Option | Is | Default | In \`dev\` |
| --- | --- | --- | --- |
${rows(settings)}

## Secrets

These are variables, or lines of the settings file, and never options.

| Variable | Is |
| --- | --- |
${rows(Object.entries(secretTable).map(([variable, about]) => [`\`${variable}\``, about]))}

## Metrics

What [\`--metrics-port\`](operating.md#metrics-and-traces) serves. Each node has its own.

| Metric | Type | Is |
| --- | --- | --- |
${rows(Object.values(metrics).map(({ id, type, description = '' }) => [`\`${id}\``, type.toLowerCase(), description]))}
`
