import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { parseAst } from 'vitest/node'

/** A name as one declaration file knows it. */
export interface Reference {
  file: string
  name: string
}

interface Declared {
  text: string
  uses: Reference[]
}

export interface DeclarationFile {
  declared: Map<string, Declared>
  /** Imports and re-exports. The `file` of another package is that package's name. */
  aliases: Map<string, Reference>
  exported: string[]
}

const locate = (from: string, specifier: string) =>
  specifier.startsWith('.') ? join(dirname(from), specifier.replace(/\.[jt]s$/, '.d.ts')) : specifier

const leftmost = (node) => node?.name ?? (node && leftmost(node.left ?? node.object))

function usesIn(node, file: string): Reference[] {
  if (typeof node !== 'object' || node === null) return []
  const inner = Object.values(node).flatMap((child) => usesIn(child, file))
  if (node.type === 'TSImportType')
    return [{ file: locate(file, node.source.value), name: leftmost(node.qualifier) }, ...inner]
  const name = leftmost(
    node.typeName ?? node.exprName ?? node.expression ?? node.superClass ?? (node.computed && node.key),
  )
  return name ? [{ file, name }, ...inner] : inner
}

export function readDeclarations(file: string): DeclarationFile {
  const source = readFileSync(file, 'utf8')
  const found: DeclarationFile = { declared: new Map(), aliases: new Map(), exported: [] }
  for (const statement of parseAst(source, { lang: 'dts' }).body) {
    if (statement.type === 'ExportAllDeclaration') throw new Error(`${file}: name each export, in place of "export *".`)
    const isExport = statement.type === 'ExportNamedDeclaration'
    for (const { local, imported, exported } of statement.specifiers ?? []) {
      if (isExport) found.exported.push(exported.name)
      const target = statement.source ? locate(file, statement.source.value) : file
      found.aliases.set((exported ?? local).name, { file: target, name: (imported ?? local).name })
    }
    const declaration = isExport ? statement.declaration : statement
    const name = (declaration?.declarations?.[0] ?? declaration)?.id?.name
    if (!name) continue
    if (isExport) found.exported.push(name)
    // Overloads, and a type and a value of one name, are several statements.
    const earlier = found.declared.get(name)
    const text = source.slice(declaration.start, declaration.end).replace(/^declare /, '')
    found.declared.set(name, {
      text: earlier ? `${earlier.text}\n${text}` : text,
      uses: [...(earlier?.uses ?? []), ...usesIn(declaration, file)],
    })
  }
  return found
}
