import { Effect, Logger } from 'effect'
import type { TelemetrySettings } from '../../runtime/relay-settings.ts'

/** The command line's own logger writes logfmt. */
export const loggingAs = (
  format: TelemetrySettings['logFormat'],
): (<A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>) =>
  format === 'json'
    ? Effect.provideService(Logger.CurrentLoggers, new Set([Logger.withConsoleError(Logger.formatJson)]))
    : (effect) => effect
