import { z } from 'zod';
import { failOnProblems } from '../../../core/errors.js';
import type { Principal } from '../../../core/principal.js';
import { name, permissionName, roleList } from '../../../management/input.js';
import type { Findings } from '../../options/feature.js';
import { aFunction, text } from '../../options/field-schemas.js';
import { optionGroup, switchable } from '../../options/parse-options.js';
import type { Settings } from '../../options/settings.js';
import { tenantsOption, tenantsProblems } from '../../options/tenants-option.js';
import { accountsOf } from '../accounts/accounts-options.js';
import { sessionOptions } from '../sessions/session-options.js';
import { isSafeUrl } from './safe-url.js';

/** An OpenID Connect provider that people sign in with. */
export interface OidcProvider {
  /** Its address, where discovery starts. Only on loopback may it be plain `http:`. */
  issuer: string;
  /** The app's id at the provider. */
  clientId: string;
  /** The app's secret at the provider. */
  clientSecret: string;
  /** What the pages call it; its name in the options unless given. */
  label?: string;
  /** Asked for beside `openid`; `email` and `profile` unless given. */
  scopes?: readonly string[];
  /** Makes a user of a person who has none, named by the verified address; off unless given. */
  newUsers?:
    | boolean
    | {
        /** The roles of each new user; none unless given. */
        roles?: readonly string[];
        /** What may follow the `@`, each exact; anything unless given. */
        domains?: readonly string[];
      };
  /** Links a person to the user with the same address, if both sides have verified it. */
  linkByEmail?: boolean;
  /** Required with `tenant`: those whose users may sign in with it. */
  tenants?: readonly string[] | ((tenant: string) => boolean | Promise<boolean>);
  /** Awaited before each session starts. A throw refuses the sign-in. */
  onSignIn?(user: Principal, claims: Readonly<Record<string, unknown>>): unknown;
}

const issuer = z
  .string()
  .refine(isSafeUrl, { message: 'must be an https URL, or an http URL on loopback', abort: true })
  .refine(
    // Given the document's own address, the library would not compare the issuer that it names.
    (value) => !/[?#{}]|\/\.well-known\/|^[^/]*\/\/[^/]*@/.test(value),
    'must be the issuer alone, with no "/.well-known/", user, query, fragment or placeholder',
  )
  .transform((value) => new URL(value).href);

const domain = z
  .string()
  .toLowerCase()
  .regex(z.regexes.hostname, 'must be a domain in ASCII, such as "example.com", with no wildcard');

const entry = optionGroup({
  issuer,
  clientId: text,
  clientSecret: text,
  label: name.optional(),
  scopes: z.array(permissionName).default(['email', 'profile']),
  newUsers: switchable(
    optionGroup({
      roles: roleList.default([]),
      domains: z.array(domain).min(1, 'must name at least one domain').optional(),
    }),
    false,
  ),
  linkByEmail: z.boolean().default(false),
  tenants: tenantsOption.optional(),
  onSignIn: aFunction<OidcProvider['onSignIn']>().optional(),
});

export const oidcOptions = { oidc: z.record(z.string(), entry).default({}) };

export type ProviderSettings = z.output<typeof entry>;

export function providersOf(settings: Settings): [name: string, entry: ProviderSettings][] {
  return Object.entries(settings.of(oidcOptions).oidc);
}

export function reviewOidc(settings: Settings): Findings {
  const entries = providersOf(settings);
  if (entries.length === 0) return {};
  failOnProblems([
    ...missingOptions(settings),
    ...entries.flatMap(([key, provider]) => problemsIn(key, provider, settings)),
  ]);
  const open = entries.flatMap(([key, { newUsers }]) =>
    newUsers ? { option: `oidc.${key}.newUsers.roles`, ...newUsers } : [],
  );
  return {
    roles: open.map(({ option, roles }) => [option, roles]),
    warnings: open
      .filter(({ roles, domains }) => !domains && settings.roles.includeAdmin(roles))
      .map(({ option }) => `The option "${option}" makes an admin of anyone at that provider.`),
  };
}

function missingOptions(settings: Settings): string[] {
  return [
    !settings.of(sessionOptions).session &&
      'The option "oidc" needs "session", since a sign-in with a provider ends in one.',
    !settings.options.publicUrl &&
      'The option "oidc" needs "publicUrl", the address that a provider sends people back to, ' +
        'such as "https://app.example.com".',
    !settings.controllers.auth && 'The option "oidc" needs the routes of "controllers.auth".',
  ].filter((problem) => typeof problem === 'string');
}

function problemsIn(key: string, provider: ProviderSettings, settings: Settings): string[] {
  const lacksStore = settings.options.userStore && !accountsOf(settings)?.store;
  return [
    !/^[\w-]+$/.test(key) &&
      `The option "oidc" has the name ${JSON.stringify(key)}. It is part of a path, so use only ` +
        'letters, digits, "-" and "_".',
    ...(['newUsers', 'linkByEmail'] as const).map(
      (option) =>
        provider[option] &&
        lacksStore &&
        `The option "oidc.${key}.${option}" needs "accounts.store" to reach your own "userStore".`,
    ),
    ...tenantsProblems(`oidc.${key}.tenants`, provider.tenants, settings),
  ].filter((problem) => typeof problem === 'string');
}

// The links to its routes. Each has the parameter `provider`.
export const START = Symbol('sign in with a provider');
export const CALLBACK = Symbol("a provider's callback");
export const LINK = Symbol('link a provider');
export const UNLINK_FORM = Symbol('unlink a provider');
export const CONSOLE_UNLINK_FORM = Symbol("unlink a user's provider");
