import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { tidy } from '../input/text.ts'
import { invalid, type Problem } from '../problem.ts'
import { parseDidKey } from './did-key.ts'
import { numberOf } from './root-key.ts'

const FORMAT = 'holdfast-cloud-share'

/** Share 1, or share 2 where no relay holds it. */
export interface ShareFile {
  readonly did: string
  readonly directory: string
  /** The root's public key: a new set of shares always means a new root. */
  readonly shareSet: string
  readonly share: Uint8Array
}

const checksumOf = (share: Uint8Array): string => bytesToHex(sha256(share).subarray(0, 4))

/** Combining cannot notice a damaged share, so the file carries a checksum. */
export function formatShareFile({ did, directory, shareSet, share }: ShareFile): string {
  const file = {
    format: FORMAT,
    version: 1,
    about: `Share ${numberOf(share)} of 3 of a Holdfast root key. Any two restore it. Keep this apart from the others.`,
    did,
    directory,
    shareSet,
    share: bytesToHex(share),
    checksum: checksumOf(share),
  }
  return `${JSON.stringify(file, null, 2)}\n`
}

/**
 * Reads the fields one by one, since a password manager's note may add a title, curl the quotes or wrap the
 * lines. Throws a `Problem` that names the field at fault.
 */
export function parseShareFile(input: string): ShareFile {
  const damaged = (why: string): Problem => invalid(`The share file is damaged: ${why}.`, 'DamagedShare')
  const text = tidy(input.slice(0, 20_000))
    .replace(/[“”„'‘’]/g, '"')
    .replace(/\p{Pd}/gu, '-')
    .replace(/[\s\\]/g, '')
    .replace(/"+/g, '"')
  if (!text.toLowerCase().includes(FORMAT))
    throw invalid('That is not a Holdfast share file.', 'DamagedShare')
  if (Number(/"version":"?(\d+)/i.exec(text)?.[1] ?? 1) > 1)
    throw invalid('The share file is from a newer Holdfast. Upgrade to open it.', 'NewerData')
  function field(name: string, isWhole: (value: string) => boolean): string {
    const [value, another] = new Set(
      Array.from(text.matchAll(new RegExp(`"${name}":"([^"]*)"`, 'gi')), (match) => match[1]),
    )
    if (another) throw damaged('it holds two shares, and only one can be used')
    if (!value || !isWhole(value)) throw damaged(`its ${name} is ${value ? 'not whole' : 'missing'}`)
    return value
  }
  const share = hexToBytes(field('share', (value) => /^[\da-f]{62}0[12]$/i.test(value)))
  if (field('checksum', Boolean).toLowerCase() !== checksumOf(share))
    throw damaged('its share does not match its checksum')
  return {
    share,
    did: field('did', (value) => /^did:plc:[a-z2-7]{24}$/.test(value)),
    directory: field('directory', URL.canParse),
    shareSet: field('shareSet', (value) => Boolean(parseDidKey(value))),
  }
}
