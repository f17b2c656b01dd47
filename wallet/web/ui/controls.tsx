import { type ComponentProps, isValidElement, type ReactNode, useEffect, useRef } from 'react'
import { go } from './routes.ts'
import type { TaskStatus, Trouble } from './task.ts'
import { plain } from './words.ts'

export interface Parent {
  readonly children?: ReactNode
}

export function Icon({ path }: { readonly path: string }): ReactNode {
  return (
    <svg className="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={path} />
    </svg>
  )
}

export const icons = {
  back: 'M15 5l-7 7 7 7',
  next: 'M9 5l7 7-7 7',
  done: 'M5 12.5l4.5 4.5L19 7.5',
  alert: 'M12 4l9 16H3zM12 10v4.5M12 17.2v.3',
  key: 'M14.5 4a5.5 5.5 0 1 1-1.7 10.7L11 16.5H9v2H7v2H3.5v-3l5.8-6.3A5.5 5.5 0 0 1 14.5 4zM16 8v.1',
  identity: 'M12 4a4 4 0 1 1 0 8 4 4 0 0 1 0-8zM4.5 20a7.5 6 0 0 1 15 0',
  phone:
    'M8.5 3h7A1.5 1.5 0 0 1 17 4.5v15a1.5 1.5 0 0 1-1.5 1.5h-7A1.5 1.5 0 0 1 7 19.5v-15A1.5 1.5 0 0 1 8.5 3zM11 18h2',
  desktop: 'M3.5 5h17v11h-17zM9 20h6M12 16v4',
  relay: 'M4 4.5h16v6H4zM4 13.5h16v6H4zM7.5 7.5h.1M7.5 16.5h.1',
  shield: 'M12 3l7.5 3v5.5c0 4.5-3 8-7.5 9.5-4.5-1.5-7.5-5-7.5-9.5V6zM9 12l2.2 2.2L15.2 10',
  settings:
    'M4 7h9M17 7h3M4 17h3M11 17h9M15 5a2 2 0 1 1 0 4 2 2 0 0 1 0-4zM9 15a2 2 0 1 1 0 4 2 2 0 0 1 0-4z',
}

interface ScreenProps extends Parent {
  readonly title: string
  readonly lead?: ReactNode
  /** A route, or what to do. */
  readonly back?: string | (() => void)
  readonly mark?: 'done' | 'alert' | 'key'
}

/** A new screen takes the focus at its heading, where a screen reader then starts. */
export function Screen({ title, lead, back, mark, children }: ScreenProps): ReactNode {
  const heading = useRef<HTMLHeadingElement>(null)
  useEffect(() => {
    document.title = `${title} · Holdfast`
    if (!document.querySelector('dialog[open]')) heading.current?.focus({ preventScroll: true })
    scrollTo(0, 0)
  }, [title])
  return (
    <main className="screen">
      {back !== undefined && (
        <button type="button" className="back" onClick={() => (typeof back === 'string' ? go(back) : back())}>
          <Icon path={icons.back} />
          Back
        </button>
      )}
      {mark && (
        <span className={`mark ${mark}`}>
          <Icon path={icons[mark]} />
        </span>
      )}
      <h1 ref={heading} tabIndex={-1}>
        {title}
      </h1>
      {lead && <p className="lead">{lead}</p>}
      {children}
    </main>
  )
}

export interface ButtonProps extends ComponentProps<'button'> {
  readonly kind?: 'primary' | 'plain' | 'danger' | 'quiet'
  readonly busy?: boolean
}

export function Button({ kind = 'primary', busy = false, children, ...rest }: ButtonProps): ReactNode {
  return (
    <button type="button" className={`button ${kind}`} aria-busy={busy} {...rest}>
      {busy && <span className="spinner" aria-hidden="true" />}
      {children}
    </button>
  )
}

export function Failure({ problem }: { readonly problem: Trouble | null | undefined }): ReactNode {
  return (
    problem && (
      <p className="notice bad" role="alert">
        {plain(problem.message)}
      </p>
    )
  )
}

export function Outcome({ action }: { readonly action: TaskStatus }): ReactNode {
  return action.progress ? (
    <p className="hint" role="status">
      {action.progress}…
    </p>
  ) : (
    <Failure problem={action.problem} />
  )
}

export function Notice({
  tone = 'calm',
  children,
}: Parent & { readonly tone?: 'calm' | 'warn' | 'good' }): ReactNode {
  return (
    <div className={`notice ${tone}`} role="status">
      {children}
    </div>
  )
}

export function Wait({ label }: { readonly label: string }): ReactNode {
  return (
    <p className="wait" role="status">
      <span className="spinner" aria-hidden="true" />
      {label}…
    </p>
  )
}

export function Working({ label }: { readonly label: string }): ReactNode {
  return (
    <main className="screen centred">
      <h1 className="unseen">Holdfast</h1>
      <Wait label={label} />
    </main>
  )
}

export function Card({ title, children }: Parent & { readonly title?: string }): ReactNode {
  return (
    <section className="section">
      {title && <h2>{title}</h2>}
      <div className="card">{children}</div>
    </section>
  )
}

export function Facts({
  rows,
}: {
  readonly rows: ReadonlyArray<readonly [label: string, value: ReactNode]>
}): ReactNode {
  return (
    <dl className="facts">
      {rows.map(
        ([label, value]) =>
          value && (
            <div
              key={label}
              className={isValidElement(value) && value.type === 'code' ? 'stacked' : undefined}
            >
              <dt>{label}</dt>
              <dd>{value}</dd>
            </div>
          ),
      )}
    </dl>
  )
}

export function Details({ summary, children }: Parent & { readonly summary: string }): ReactNode {
  return (
    <details>
      <summary>{summary}</summary>
      {children}
    </details>
  )
}

export function Badge({
  tone,
  children,
}: Parent & { readonly tone: 'good' | 'warn' | 'bad' | 'calm' }): ReactNode {
  return <span className={`badge ${tone}`}>{children}</span>
}

interface RowProps {
  readonly title: string
  readonly detail?: ReactNode
  readonly end?: ReactNode
  /** A route, or what to do. */
  readonly to?: string | (() => void)
  readonly danger?: boolean
}

export function Row({ title, detail, end, to, danger }: RowProps): ReactNode {
  const words = (
    <span className="words">
      <span className={danger ? 'title danger' : 'title'}>{title}</span>
      {detail && <span className="detail">{detail}</span>}
    </span>
  )
  if (to === undefined)
    return (
      <div className="row">
        {words}
        {end}
      </div>
    )
  return (
    <button type="button" className="row" onClick={() => (typeof to === 'string' ? go(to) : to())}>
      {words}
      {end}
      <Icon path={icons.next} />
    </button>
  )
}
