/** The settings of a unit file, as `Section.Key`. */
export function parseUnit(text: string) {
  const settings = {}
  let section = ''
  for (const line of text.split('\n').filter(Boolean)) {
    const [, heading, key, value] = /^\[(\w+)\]$|^(\w+)=(.*)$/.exec(line)
    if (heading) section = heading
    else settings[`${section}.${key}`] = value
  }
  return settings
}

/** By systemd.service(5): words are split and unquoted, then specifiers and variables are replaced, here by nothing. */
export const commandOfUnit = (text: string) =>
  [...parseUnit(text)['Service.ExecStart'].matchAll(/"((?:[^"\\]|\\.)*)"|\S+/gs)].map(
    ([bare, quoted], index) => {
      const word = (quoted ?? bare)
        .replace(/\\(.)/gs, '$1')
        .replace(/%(.)/gs, (_, next) => (next === '%' ? '%' : ''))
      return index === 0
        ? word
        : word.replace(/\$(\$|\{\w*\})|^\$\w+$/g, (_, next) => (next === '$' ? '$' : ''))
    },
  )

export const python = Bun.which('python3')

/** Python's plistlib is the one parser of property lists that most machines have. */
export function parsePlist(text: string) {
  const script = 'import json, plistlib, sys; print(json.dumps(plistlib.loads(sys.stdin.buffer.read())))'
  const { stdout, stderr, success } = Bun.spawnSync([python, '-c', script], { stdin: Buffer.from(text) })
  if (!success) throw new Error(stderr.toString())
  return JSON.parse(stdout.toString())
}
