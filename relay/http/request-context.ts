// What ties a log line or a span to the request that caused it.
import { Context, type Effect, References, Tracer } from 'effect'

export const REQUEST_ID = 'x-request-id'

export const withRequestId = <R>(context: Context.Context<R>, requestId: string): Context.Context<R> =>
  Context.add(context, References.CurrentLogAnnotations, { requestId })

const REQUEST_PART = [References.CurrentLogAnnotations, Tracer.Tracer, Tracer.ParentSpan] as const

/** The request's own part of a context, for a library that runs our work on a fiber of its own. */
export const requestPartOf = (context: Context.Context<never>): Context.Context<never> =>
  Context.pick(
    References.CurrentLogAnnotations,
    Tracer.ParentSpan,
  )(context as Context.Context<Tracer.ParentSpan>)

/** For what a request starts and later requests share. */
export const withoutRequest = <R>(context: Context.Context<R>): Context.Context<R> =>
  Context.omit(...REQUEST_PART)(context) as Context.Context<R>

/** An upgraded request has no response. */
export type Answering<R> = Effect.Effect<Response | undefined, never, R>

export type Watch = <R>(request: Request, url: URL | null, answering: Answering<R>) => Answering<R>

/** Logs, counts or traces each request. Unless the operator asks for one of those, there is none. */
export const RequestWatch = Context.Reference<Watch | undefined>('holdfast/RequestWatch', {
  defaultValue: () => undefined,
})
