const CONTROL = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu

/** Escapes what could break a log line or drive a terminal. */
export function printable(text: string): string {
  return text.replace(CONTROL, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** Users' text, fit to stand inside a message: quoted, printable and short. */
export function quote(text: string): string {
  return printable(JSON.stringify(text.length > 260 ? `${text.slice(0, 260)}…` : text))
}
