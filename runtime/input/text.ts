/** Typed or pasted text, without the invisible marks and look-alike forms that copying adds. */
export const tidy = (text: string): string =>
  text
    .normalize('NFKC')
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .trim()

/** Without the quotes or angle brackets that came along from a mail or a Windows shell. */
export const unquoted = (text: string): string => text.replace(/^["'“‘<](.*)["'”’>]$/, '$1')

/** A text file as an editor saved it: UTF-8, or UTF-16 in either order, with or without its mark. */
export function decodeTextFile(bytes: Uint8Array): string {
  const [first, second] = bytes
  if ((first === 0xff && second === 0xfe) || (first && second === 0))
    return new TextDecoder('utf-16le').decode(bytes)
  if ((first === 0xfe && second === 0xff) || (first === 0 && second))
    return new TextDecoder('utf-16be').decode(bytes)
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes)
  } catch {
    // Notepad's "ANSI". What is read from such files is ASCII, which every code page shares.
    return new TextDecoder('windows-1252').decode(bytes)
  }
}

/** A code of A–Z and 2–7. Case, spaces and dashes are not part of it, and 0, 1 and 8 can only mean letters. */
export const bareCode = (typed: string): string =>
  tidy(typed)
    .toUpperCase()
    .replace(/[\s\p{Pd}]/gu, '')
    .replaceAll('0', 'O')
    .replaceAll('1', 'I')
    .replaceAll('8', 'B')
