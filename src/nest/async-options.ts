import type { Provider, Type } from '@nestjs/common';
import { z } from 'zod';
import { ConfigurationError, failOnProblems } from '../core/errors.js';
import { accountClassesOf } from './features/accounts/account-classes.js';
import { generatorOf } from './features/api-keys/api-key-options.js';
import type {
  AuthModuleAsyncOptions,
  AuthModuleOptions,
  AuthOptionsFactory,
} from './module-options.js';
import { isClass } from './options/field-schemas.js';
import { OPTIONS, type GivenOptions } from './options/injection.js';
import { storeClassesOf } from './options/memberships-option.js';
import { optionGroup, parseOptions } from './options/parse-options.js';

const any = z.unknown().optional();

const aFunction = z.custom((value) => typeof value === 'function', 'must be a function');
const aClass = z.custom(isClass, 'must be a class with a "createAuthOptions" method');

const fixedOptions = {
  apiKey: z.strictObject({ generator: any }).optional(),
  accounts: z.strictObject({ mailer: any, store: any }).optional(),
  imports: any,
  controllers: any,
  userStore: any,
  itemStore: any,
  mechanisms: any,
  memberships: any,
  passwordHasher: any,
};

const SOURCES = {
  useFactory: optionGroup({
    useFactory: aFunction,
    inject: z.array(z.unknown()).optional(),
    ...fixedOptions,
  }),
  useClass: optionGroup({ useClass: aClass, ...fixedOptions }),
  useExisting: optionGroup({ useExisting: aClass, ...fixedOptions }),
};

type Given = Partial<AuthModuleAsyncOptions> & Partial<Record<'useClass' | 'useExisting', Type>>;

export function asyncOptionsProviders(given: Given = {}): Provider[] {
  const { useClass, useExisting, inject = [] } = given;
  const source = [useClass, useExisting].find(isClass);
  const provide = async (...dependencies: unknown[]): Promise<GivenOptions> => ({
    options: await resolveOptions(given, dependencies),
  });
  return [
    { provide: OPTIONS, inject: source ? [source] : inject, useFactory: provide },
    ...[useClass].filter(isClass),
  ];
}

/** Asks the factory or the class, and joins what it gives with the options beside it. */
async function resolveOptions(given: Given, dependencies: unknown[]): Promise<AuthModuleOptions> {
  const { useFactory, useClass, useExisting, inject, ...beside } = given;
  const { apiKey, accounts, mechanisms = [], ...fixed } = beside;
  const [source = 'useFactory', another] = namesOf({ useFactory, useClass, useExisting });
  if (another)
    throw new ConfigurationError(`AuthModule has both "${source}" and "${another}". Keep one.`);
  parseOptions(SOURCES[source as keyof typeof SOURCES], withoutUndefined(given));

  const instance = dependencies[0] as Partial<AuthOptionsFactory>;
  if (!useFactory && typeof instance.createAuthOptions !== 'function') {
    throw new ConfigurationError(`The option "${source}" needs a "createAuthOptions" method.`);
  }
  const making = useFactory
    ? useFactory(...(dependencies as never[]))
    : instance.createAuthOptions!();
  const made = (await making) as AuthModuleOptions | null;
  if (typeof made !== 'object' || made === null) {
    throw new ConfigurationError(`The "${source}" of AuthModule must give an object of options.`);
  }
  failOnProblems([...misplaced(made, source), ...repeated(made, given, source)]);

  const joined: AuthModuleOptions = {
    ...made,
    ...withoutUndefined(fixed),
    mechanisms: [mechanisms, made.mechanisms ?? []].flat(),
    memberships: [fixed.memberships ?? [], made.memberships ?? []].flat(),
  };
  if (apiKey?.generator && made.apiKey !== false) {
    joined.apiKey = { ...(made.apiKey === true ? {} : made.apiKey), ...apiKey };
  }
  // A factory that gives no `accounts` has turned them off, as it may for a missing variable.
  if (accounts && made.accounts)
    joined.accounts = { ...made.accounts, ...withoutUndefined(accounts) };
  return joined;
}

function misplaced(made: AuthModuleOptions, source: string): string[] {
  return namesOf({
    imports: made.imports !== undefined,
    controllers: made.controllers !== undefined,
    userStore: isClass(made.userStore),
    itemStore: isClass(made.itemStore),
    passwordHasher: isClass(made.passwordHasher),
    'apiKey.generator': isClass(generatorOf(made)),
    'accounts.mailer': accountClassesOf(made).mailer,
    'accounts.store': accountClassesOf(made).store,
    mechanisms: [made.mechanisms].flat().some(isClass),
    memberships: storeClassesOf(made.memberships).length > 0,
  }).map(
    (option) =>
      `The option "${option}" comes from "${source}", but Nest fixes modules, controllers and ` +
      `classes before factories run. Put it beside "${source}".`,
  );
}

function repeated(made: AuthModuleOptions, given: Given, source: string): string[] {
  return namesOf({
    userStore: made.userStore && given.userStore,
    itemStore: made.itemStore && given.itemStore,
    passwordHasher: made.passwordHasher && given.passwordHasher,
    'apiKey.generator': generatorOf(made) && generatorOf(given),
    'accounts.mailer': made.accounts && made.accounts.mailer && given.accounts?.mailer,
    'accounts.store': made.accounts && made.accounts.store && given.accounts?.store,
  }).map((option) => `The option "${option}" is both in "${source}" and beside it. Keep one.`);
}

function namesOf(findings: Record<string, unknown>): string[] {
  return Object.keys(findings).filter((option) => findings[option]);
}

function withoutUndefined(options: object): object {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}
