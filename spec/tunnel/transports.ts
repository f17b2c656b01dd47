import { networkInterfaces } from 'node:os'

/** Binding Iroh probes the local network, so it is done only where there is none. */
export const mayBindIroh = Object.values(networkInterfaces()).every((addresses) =>
  addresses.every(({ internal }) => internal),
)

export const transports = ['websocket', 'iroh'] as const

export const mustSkip = (transport: string) => transport !== 'websocket' && !mayBindIroh
