import module from 'node:module'
import { load } from './node-hooks.js'

// Node 20 has only the older way, which later versions deprecate.
if (module.registerHooks) module.registerHooks({ load })
else module.register('./node-hooks.js', import.meta.url)
