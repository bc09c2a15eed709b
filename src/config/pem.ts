const BLOCK = /-----BEGIN ([A-Z\d ]{1,40})-----((?:[^-]|-(?!----))*)-----END \1-----/g

/**
 * PEM text as OpenSSL wants it, or undefined if there is none. On its way through properties and variables its line
 * breaks get lost, or turn into spaces or `\n`, or the whole is put in base64.
 */
export function readPem(text: string): string | undefined {
  const pem = text.includes('-----BEGIN ') ? text : Buffer.from(text, 'base64').toString('latin1')
  const blocks = [...pem.replace(/\\[rn]/g, '\n').matchAll(BLOCK)].map(([block, label, body = '']) => {
    // An old kind of encrypted key has header lines, which must stay as they are.
    if (body.includes(':')) return `${block}\n`
    const lines = body.replace(/\s/g, '').match(/.{1,64}/g) ?? []
    return [`-----BEGIN ${label}-----`, ...lines, `-----END ${label}-----`, ''].join('\n')
  })
  // A block that is cut short must not be dropped.
  return blocks.length > 0 && blocks.length === pem.split('-----BEGIN ').length - 1 ? blocks.join('') : undefined
}
