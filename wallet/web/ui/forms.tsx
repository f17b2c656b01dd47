import { type ComponentProps, type ReactNode, useId } from 'react'
import { Button, type ButtonProps, Outcome, type Parent } from './controls.tsx'
import type { TaskStatus } from './task.ts'

type FieldProps = {
  readonly label: string
  readonly hint?: ReactNode
  readonly lines?: number
} & ComponentProps<'input'>

export function Field({ label, hint, lines, ...rest }: FieldProps): ReactNode {
  const id = useId()
  const exact = {
    id,
    required: true,
    autoCapitalize: 'none',
    autoCorrect: 'off',
    spellCheck: false,
    autoComplete: 'off',
    'aria-describedby': hint === undefined ? undefined : `${id}-hint`,
  }
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {lines ? (
        <textarea rows={lines} {...exact} {...(rest as ComponentProps<'textarea'>)} />
      ) : (
        <input {...exact} {...rest} />
      )}
      {hint !== undefined && (
        <p className="hint" id={`${id}-hint`} aria-live="polite">
          {hint}
        </p>
      )}
    </div>
  )
}

export function Tick({ label, ...rest }: { readonly label: ReactNode } & ComponentProps<'input'>): ReactNode {
  return (
    <label className="tick">
      <input type="checkbox" {...rest} />
      <span>{label}</span>
    </label>
  )
}

export interface Filled {
  text(name: string): string
  file(name: string): File | undefined
}

interface FormProps extends Parent {
  readonly submit: string
  readonly action?: TaskStatus
  readonly kind?: ButtonProps['kind']
  onSubmit(form: Filled): void
}

export function Form({ submit, action, kind, onSubmit, children }: FormProps): ReactNode {
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault()
        const data = new FormData(event.currentTarget)
        onSubmit({
          text: (name) => String(data.get(name) ?? ''),
          file: (name) =>
            data.getAll(name).find((value): value is File => value instanceof File && value.name !== ''),
        })
      }}
    >
      {children}
      {action && <Outcome action={action} />}
      <Button type="submit" kind={kind} busy={action?.busy}>
        {submit}
      </Button>
    </form>
  )
}
