import { target } from './target.ts'
import { procedure, query } from './xrpc.ts'

export const basicAuth = (password) => ({ authorization: `Basic ${btoa(`admin:${password}`)}` })

const asOperator = async () => ({ headers: basicAuth((await target()).adminPassword) })

export const operator = {
  call: async (method, input) => procedure(method, input, await asOperator()),
  ask: async (method, params = {}) => query(method, params, await asOperator()),
}

export const accountSubject = ({ did }) => ({ $type: 'com.atproto.admin.defs#repoRef', did })

export const takeDown = (subject, ref = 'case-1') =>
  operator.call('admin.updateSubjectStatus', { subject, takedown: { applied: true, ref } })

export const restore = (subject) =>
  operator.call('admin.updateSubjectStatus', { subject, takedown: { applied: false } })
