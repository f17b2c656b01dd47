import { cleanEnv, eventually, holdfastCommand } from '../support/processes.ts'

/** Runs a `holdfast` command on a pseudo-terminal. */
export function inTerminal(args: string[]) {
  const chunks = []
  const child = Bun.spawn([...holdfastCommand, ...args], {
    env: cleanEnv(),
    terminal: { cols: 120, rows: 40, data: (_, bytes) => void chunks.push(Buffer.from(bytes)) },
  })
  const text = () => Bun.stripANSI(Buffer.concat(chunks).toString())
  let read = 0

  async function shows(pattern: RegExp) {
    const match = await eventually(() => pattern.exec(text().slice(read))).catch(() => {
      throw new Error(`The terminal never showed ${pattern}:\n${text()}`)
    })
    read += match.index + match[0].length
    return match
  }

  return {
    text,
    shows,
    exited: child.exited,
    /** Waits for a question, types the reply, and waits for the question to be ticked off. */
    async answer(question: string, reply) {
      const match = await shows(new RegExp(`\\? [^?\\n]*${question}`))
      child.terminal.write(`${typeof reply === 'function' ? reply(match) : reply}\r`)
      await shows(new RegExp(`[✔√] [^?\\n]*${question}`))
    },
    async [Symbol.asyncDispose]() {
      child.kill('SIGKILL')
      await child.exited
      child.terminal.close()
    },
  }
}
