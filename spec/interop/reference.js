import { randomBytes } from 'node:crypto'
import { join } from 'node:path'

export const secret = () => randomBytes(32).toString('hex')

/** The environment that every run of the reference PDS needs. Crawlers are off because they are unset. */
export const referenceSettings = ({ port, plc, data }) => ({
  NODE_ENV: 'production',
  LOG_ENABLED: 'false',
  PDS_PORT: port,
  PDS_DISABLE_SSRF_PROTECTION: true,
  PDS_SERVICE_HANDLE_DOMAINS: '.test',
  PDS_DID_PLC_URL: plc,
  PDS_INVITE_REQUIRED: false,
  PDS_RATE_LIMITS_ENABLED: false,
  PDS_DATA_DIRECTORY: data,
  PDS_BLOBSTORE_DISK_LOCATION: join(data, 'blobs'),
  PDS_JWT_SECRET: secret(),
  PDS_ADMIN_PASSWORD: secret(),
  PDS_PLC_ROTATION_KEY_K256_PRIVATE_KEY_HEX: secret(),
})

export async function startReference(requireInstalled, port) {
  const pds = await requireInstalled('@atproto/pds').PDS.fromEnv()
  // It has no setting for the address to bind, and would listen on every interface.
  const listen = pds.app.listen.bind(pds.app)
  pds.app.listen = () => listen(port, '127.0.0.1')
  await pds.start()
}
