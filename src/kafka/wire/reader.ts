const TWO_32 = 2 ** 32

export function readInt64(buffer: Buffer, at: number): number {
  return buffer.readInt32BE(at) * TWO_32 + buffer.readUInt32BE(at + 4)
}

/** Reads Kafka's primitive types. Every read past the end throws a `RangeError`, so no length is ever trusted. */
export class Reader {
  readonly buffer: Buffer
  position: number

  constructor(buffer: Buffer, position = 0) {
    this.buffer = buffer
    this.position = position
  }

  get remaining(): number {
    return this.buffer.length - this.position
  }

  /** Steps over `length` bytes, and returns where they start. */
  skip(length: number): number {
    const start = this.position
    if (length < 0 || length > this.buffer.length - start) throw new RangeError(`a length of ${length} does not fit`)
    this.position = start + length
    return start
  }

  bytes(length: number): Buffer {
    return this.buffer.subarray(this.skip(length), this.position)
  }

  uvarint(): number {
    let value = 0
    for (let shift = 0; shift < 35; shift += 7) {
      const byte = this.#byte()
      value |= (byte & 0x7f) << shift
      if (byte < 0x80) return value >>> 0
    }
    throw new RangeError('a varint is too long')
  }

  varint(): number {
    const first = this.buffer[this.position] ?? 0x80
    // Most are one byte.
    if (first < 0x80) this.position++
    const zigzag = first < 0x80 ? first : this.uvarint()
    return (zigzag >>> 1) ^ -(zigzag & 1)
  }

  varlong(): number {
    // The sign bit is taken off first, so that every safe integer is read exactly.
    let byte = this.#byte()
    const negative = (byte & 1) === 1
    let value = (byte & 0x7f) >>> 1
    for (let scale = 64; byte >= 0x80; scale *= 128) {
      if (scale > 2 ** 62) throw new RangeError('a varlong is too long')
      byte = this.#byte()
      value += (byte & 0x7f) * scale
    }
    return negative ? -value - 1 : value
  }

  #byte(): number {
    const byte = this.buffer[this.position++]
    if (byte === undefined) throw new RangeError('the data ends inside a number')
    return byte
  }
}
