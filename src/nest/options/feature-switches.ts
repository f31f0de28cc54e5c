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
