import type { Type } from '@nestjs/common';
import { z } from 'zod';
import type { AccountStore } from '../../../core/account-store.js';
import { failOnProblems } from '../../../core/errors.js';
import { hasFixedDomain, TENANT } from '../../../core/public-url.js';
import { isPlainText } from '../../../core/text.js';
import { roleList } from '../../../management/input.js';
import type { Findings } from '../../options/feature.js';
import { classOrInstance, isHttpUrl } from '../../options/field-schemas.js';
import { optionGroup, switchable } from '../../options/parse-options.js';
import { NEEDS_FIXED_DOMAIN, needsTenant } from '../../options/public-url.js';
import type { Settings } from '../../options/settings.js';
import { tenantsOption, tenantsProblems } from '../../options/tenants-option.js';
import type { Mailer } from './mailer.js';

/** Sign-up, invitations, password reset and verified addresses. It needs `publicUrl`. */
export interface AccountsOptions {
  /** An `smtp://` or `smtps://` URL, which needs `nodemailer`, or the app's own mailer. */
  mailer: string | Type<Mailer> | Mailer;
  /** The sender, such as `'App <no-reply@example.com>'`. Required with an SMTP URL. */
  from?: string;
  /** Lets anyone with an address become a user; off unless given. */
  signUp?:
    | boolean
    | {
        /** The roles of each new user; none unless given. */
        roles?: readonly string[];
        /** Required with `tenant`: those that are open to sign-up. */
        tenants?: readonly string[] | ((tenant: string) => boolean | Promise<boolean>);
      };
  /** The app's own pages, each a URL with `{token}`, in place of the bundled ones. */
  links?: { signUp?: string; invitation?: string; reset?: string; email?: string };
  /** Also mails a reset link to an unverified address that a single user has. */
  resetUnverified?: boolean;
  /** Required with an own `userStore`. */
  store?: Type<AccountStore> | AccountStore;
}

export const TOKEN = '{token}';

export const smtpUrl = z
  .string()
  .refine(
    (value) => /^smtps?:\/\/[^/?#]/i.test(value) && URL.canParse(value),
    'must be an SMTP URL, such as "smtps://user:password@mail.example.com"',
  );

export const sender = z
  .string()
  .refine(
    (value) =>
      isPlainText(value) && /^([^<>]*<[^\s<>@]+@[^\s<>@]+>|[^\s<>@]+@[^\s<>@]+)$/.test(value),
    'must be an address, such as "App <no-reply@example.com>"',
  );

const mailer = z.custom<AccountsOptions['mailer']>(
  (value) =>
    (typeof value === 'string' ? smtpUrl : classOrInstance('send')).safeParse(value).success,
  'must be an SMTP URL, such as "smtps://user:password@mail.example.com", a class, or an ' +
    'object with a "send" method',
);

function isLink(template: string): boolean {
  const url = template.replaceAll(TOKEN, 'token').replaceAll(TENANT, 'tenant');
  const isInHost = /^https?:\/\/[^/?#]*\{token\}/i.test(template);
  return template.includes(TOKEN) && !isInHost && isHttpUrl(url) && !/[{}\s\\]/.test(url);
}

const link = z
  .string()
  .refine(isLink, {
    message: 'must be a URL with {token}, such as "https://example.com/reset#{token}"',
    abort: true,
  })
  .refine(hasFixedDomain, NEEDS_FIXED_DOMAIN)
  .optional();

const STORE_METHODS = ['findByEmail', 'create', 'setPassword', 'setEmail'];

const group = optionGroup({
  mailer,
  from: sender.optional(),
  signUp: switchable(
    optionGroup({ roles: roleList.default([]), tenants: tenantsOption.optional() }),
    false,
  ),
  links: optionGroup({ signUp: link, invitation: link, reset: link, email: link }).prefault({}),
  resetUnverified: z.boolean().default(false),
  store: classOrInstance<AccountStore>(...STORE_METHODS).optional(),
});

export const accountsOptions = {
  accounts: z.union([z.literal(false), group], 'must be false or an object').default(false),
};

export type AccountSettings = z.output<typeof group>;

/** `undefined` while the option is off. */
export function accountsOf(settings: Settings): AccountSettings | undefined {
  return settings.of(accountsOptions).accounts || undefined;
}

export function hasSignUp(settings: Settings): boolean {
  return Boolean(accountsOf(settings)?.signUp);
}

export function reviewAccounts(settings: Settings): Findings {
  const accounts = accountsOf(settings);
  const links = settings.options.tenant ? [] : Object.entries(accounts?.links ?? {});
  failOnProblems([
    ...links.flatMap(([name, url]) => needsTenant(`accounts.links.${name}`, url)),
    ...(accounts ? problemsIn(accounts, settings) : []),
  ]);
  const roles = accounts?.signUp ? accounts.signUp.roles : [];
  return {
    roles: [['accounts.signUp.roles', roles]],
    warnings: settings.roles.includeAdmin(roles)
      ? ['The option "accounts.signUp.roles" makes an admin of anyone who has an address.']
      : [],
  };
}

function problemsIn(
  { mailer, from, signUp, store }: AccountSettings,
  settings: Settings,
): string[] {
  const { publicUrl, userStore } = settings.options;
  return [
    !publicUrl &&
      'The option "accounts" needs "publicUrl", the address that its links lead to, such as ' +
        '"https://app.example.com".',
    typeof mailer === 'string' &&
      !from &&
      'The option "accounts.from" is required with an SMTP URL, as in "App <no-reply@example.com>".',
    userStore &&
      !store &&
      'The option "accounts" needs "accounts.store" to write to your own "userStore".',
    store && !userStore && 'The option "accounts.store" needs the "userStore" that it writes to.',
    ...(signUp ? tenantsProblems('accounts.signUp.tenants', signUp.tenants, settings) : []),
  ].filter((problem) => typeof problem === 'string');
}
