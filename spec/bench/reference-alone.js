// Usage: reference-alone.js INSTALL_FOLDER PORT PLC_URL DATA_FOLDER
// The reference PDS with nothing else in its process, so that its memory and start can be measured.
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { referenceSettings, startReference } from '../interop/reference.js'

const [installFolder, port, plc, data] = process.argv.slice(2)
// A plain http:// address would need its dev mode, which validates every response. Nothing dials this name.
Object.assign(process.env, referenceSettings({ port, plc, data }), { PDS_HOSTNAME: 'pds.test' })
await startReference(createRequire(join(installFolder, 'package.json')), Number(port))
