import { isUtf8 } from 'node:buffer'

/** A text file's content, however it was saved: UTF-8, UTF-16 as from PowerShell, or Latin-1 as from old Java. */
export function decodeText(content: Uint8Array): string {
  const bytes = Buffer.from(content)
  const [first, second] = bytes
  const bigEndian = (first === 0xfe && second === 0xff) || first === 0
  const littleEndian = (first === 0xff && second === 0xfe) || second === 0
  if (bytes.length % 2 === 0 && (bigEndian || littleEndian))
    return (bigEndian ? bytes.swap16() : bytes).toString('utf16le')
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1')
}
