import type { OauthbearerProviderResponse, SASLOptions } from 'kafkajs'
import { type Jaas, readJaas } from './jaas.ts'
import type { Settings } from './settings.ts'

export type TokenProvider = () => Promise<OauthbearerProviderResponse>

const MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER', 'AWS_MSK_IAM'] as const
type Mechanism = (typeof MECHANISMS)[number]

const MODULES = new Map<string, Mechanism[]>([
  ['PlainLoginModule', ['PLAIN']],
  ['ScramLoginModule', ['SCRAM-SHA-256', 'SCRAM-SHA-512']],
  ['OAuthBearerLoginModule', ['OAUTHBEARER']],
  ['IAMLoginModule', ['AWS_MSK_IAM', 'OAUTHBEARER']],
])

/** Undefined if there are no credentials, and none are `required`. */
export function readSasl(
  settings: Settings,
  provider: TokenProvider | undefined,
  required: boolean,
): SASLOptions | undefined {
  const jaas = readJaas(settings)
  const username = credential(settings, jaas, 'username', 'api.key')
  const password = credential(settings, jaas, 'password', 'api.secret')
  if (!required && !jaas && !username && !password) return undefined

  const mechanism = readMechanism(settings, jaas)
  if (mechanism === 'OAUTHBEARER' || mechanism === 'AWS_MSK_IAM') {
    if (!provider) throw settings.error(`${mechanism} needs a token: give the option "oauthBearerProvider".`)
    if (jaas?.options.size)
      settings.warn(
        `the options in ${settings.name('sasl.jaas.config')} are not used: "oauthBearerProvider" makes the token.`,
      )
    return { mechanism: 'oauthbearer', oauthBearerProvider: provider }
  }
  if ([...(jaas?.options.keys() ?? [])].some((name) => !['username', 'password', 'serviceName'].includes(name)))
    throw settings.error(
      `${settings.name('sasl.jaas.config')} has an option other than username and password, which is not supported.`,
    )
  if (!username && password?.startsWith('Endpoint=sb://'))
    throw settings.error('the user name for Event Hubs is "$ConnectionString". In a shell, put it in single quotes.')
  if (!username || !password) {
    const missing = settings.name(username ? 'sasl.password' : 'sasl.username')
    throw settings.error(`${mechanism} needs ${missing}, or both credentials in ${settings.name('sasl.jaas.config')}.`)
  }
  return { mechanism: mechanism.toLowerCase() as 'plain', username, password }
}

function credential(
  settings: Settings,
  jaas: Jaas | undefined,
  part: 'username' | 'password',
  apiKey: 'api.key' | 'api.secret',
) {
  const given = new Set([settings.get(`sasl.${part}`), settings.get(apiKey), jaas?.options.get(part)].filter(Boolean))
  if (given.size > 1) throw settings.error(`the SASL ${part} is given twice, with different values. Keep one.`)
  return [...given][0]
}

/** It is never guessed to be PLAIN, which shows the password to the server, unless the settings say as much. */
function readMechanism(settings: Settings, jaas: Jaas | undefined): Mechanism {
  const name = settings.name('sasl.mechanism')
  if (settings.get('sasl.mechanism')?.toUpperCase() === 'GSSAPI' || jaas?.module === 'Krb5LoginModule')
    throw settings.error('Kerberos (GSSAPI) is not supported. Use SCRAM, OAUTHBEARER or mutual TLS.')
  const fitting = jaas && MODULES.get(jaas.module)
  if (jaas && !fitting)
    throw settings.error(`${settings.name('sasl.jaas.config')} must use one of ${[...MODULES.keys()].join(', ')}.`)
  const implied = fitting?.length === 1 ? fitting[0] : settings.get('api.key') ? 'PLAIN' : undefined
  const mechanism = settings.oneOf('sasl.mechanism', MECHANISMS) ?? implied
  if (!mechanism) throw settings.error(`${name} is missing. It is one of ${MECHANISMS.join(', ')}.`)
  // Java takes a user and password from either module, and some providers' examples mix the two.
  const usesToken = (each: Mechanism | undefined) => each === 'OAUTHBEARER' || each === 'AWS_MSK_IAM'
  if (fitting && usesToken(fitting[0]) !== usesToken(mechanism))
    throw settings.error(`${name} is ${mechanism}, which does not go with ${jaas.module}.`)
  return mechanism
}
