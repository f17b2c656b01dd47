import { useState } from 'react'
import { messageOf, Problem } from '../../../runtime/problem.ts'

export interface Trouble {
  readonly code?: string
  readonly message: string
}

export function troubleOf(error: unknown): Trouble {
  if (error instanceof Problem) return error
  const dismissed = error instanceof DOMException && error.name === 'NotAllowedError'
  return {
    message: dismissed ? 'That was cancelled, timed out or is not allowed. Try again.' : messageOf(error),
  }
}

export interface TaskStatus {
  readonly busy: boolean
  readonly progress: string
  readonly problem: Trouble | undefined
}

export interface Task extends TaskStatus {
  run<A>(work: (report: (progress: string) => void) => Promise<A>, then?: (result: A) => void): void
}

/** Something that the user asked for, with its wait and its failure. Cancelling a question is no failure. */
export function useTask(): Task {
  const [status, setStatus] = useState<TaskStatus>({ busy: false, progress: '', problem: undefined })
  const report = (progress: string): void => setStatus({ busy: true, progress, problem: undefined })
  const end = (problem?: Trouble): void =>
    setStatus({ busy: false, progress: '', problem: problem?.code === 'Cancelled' ? undefined : problem })
  return {
    ...status,
    run(work, then) {
      if (status.busy) return
      report('')
      work(report)
        .then(then)
        .then(
          () => end(),
          (error) => end(troubleOf(error)),
        )
    },
  }
}
