import { z } from 'zod';

/** The options that turn a feature on, each with the value that it has when it is left out. */
const WHEN_LEFT_OUT = {
  accounts: false,
  jwt: false,
  live: false,
  microservices: false,
  oidc: {},
  pages: false,
  rateLimits: [],
  session: false,
  twoFactor: undefined,
};

export type Switch = keyof typeof WHEN_LEFT_OUT;

/** For options that have not been checked yet: a wrong value counts, so that it gets its error. */
export function isSet(name: Switch, value: unknown): boolean {
  return value !== undefined && value !== WHEN_LEFT_OUT[name];
}

const NOT_LOADED =
  'needs providers that AuthModule adds as the app starts. Import what forRoot gives without ' +
  'copying its "providers", and pass your own in a module of the "imports" option';

/** Stands for the schemas of the features that are not loaded. */
export const switchesLeftOut = Object.fromEntries(
  (Object.keys(WHEN_LEFT_OUT) as Switch[]).map((name) => [
    name,
    z.custom((value) => !isSet(name, value), NOT_LOADED).default(WHEN_LEFT_OUT[name]),
  ]),
);

/**
 * What code may read of a feature's option where it may not import the feature. The schemas stay in
 * the features' folders, and `Settings.of` gives all the rest.
 */
export interface FeatureSwitches {
  readonly accounts: false | { readonly store?: unknown };
  readonly jwt: false | { readonly refresh: unknown };
  readonly oidc: object;
  readonly pages: false | object;
  readonly session: false | object;
  /** Only `false` lets enrolled users in without a code. */
  readonly twoFactor?: false | object;
}
