import type { ExecutionContext, FactoryProvider, ModuleMetadata, Type } from '@nestjs/common';
import type { AccountStore } from '../core/account-store.js';
import type { Access } from '../core/access.js';
import type { KeyGenerator } from '../core/api-key.js';
import type { ItemStore } from '../core/item-store.js';
import type { MembershipStore } from '../core/membership.js';
import type { AuthRequest } from '../core/request.js';
import type { UserStore } from '../core/user-store.js';
import type { AuthMechanism } from '../mechanisms/mechanism.js';
import type { PasswordHasher } from '../passwords/password-hasher.js';
import type { AccountsOptions } from './features/accounts/accounts-options.js';
import type { Mailer } from './features/accounts/mailer.js';
import type { OidcProvider } from './features/oidc/oidc-options.js';
import type { TwoFactorOptions } from './features/two-factor/two-factor-options.js';
import type { PagesOptions } from './pages/pages-options.js';
import type { ApiKeyOptions } from './features/api-keys/api-key-options.js';
import type { RateLimit } from './features/rate-limits/rate-limit-options.js';
import type { SessionOptions } from './features/sessions/session-options.js';
import type { JwtOptions } from './features/tokens/jwt-options.js';
import type { InitialUser } from './features/users/initial-users.js';

/** Which bundled controllers are mounted, where, and for whom. */
export interface ControllersOptions {
  /** Goes before each path. It may hold a parameter, as in `':tenant'`. */
  prefix?: string;
  /** At `auth`. `apiKeyPath` (`api-key`) lies below `path`. `except` leaves routes out. */
  auth?:
    | boolean
    | {
        path?: string;
        apiKeyPath?: string;
        except?: readonly (
          | 'me'
          | 'api-key'
          | 'password'
          | 'token'
          | 'revoke'
          | 'login'
          | 'logout'
          | 'sessions'
          | 'sign-up'
          | 'sign-up/confirm'
          | 'password/forgot'
          | 'password/reset'
          | 'email'
          | 'email/confirm'
          | 'two-factor'
          | 'two-factor/confirm'
        )[];
      };
  /** At `users`. `read` and `write` let others in beside the admin. */
  users?: boolean | { path?: string; read?: Access; write?: 'denyAll' | readonly string[] };
  /** Adds the routes that list and end sign-ins, below `auth` and `users`; off unless given. */
  sessions?: boolean;
  /** At `items`. `read` replaces `'authenticated'`, and `write` the admin role. */
  items?: boolean | { path?: string; read?: Access; write?: Access };
}

/** An entry of the `rules` option, for a `path` or for a `controller`. */
export type UrlRule = (
  | {
      /** What the client sends: `/exact`, `/orders/:id`, `/admin/*` or `*.pdf`. */
      path: string;
      controller?: never;
    }
  | {
      /** A controller that cannot be decorated, as from another package. */
      controller: Type;
      path?: never;
    }
) & {
  /** All unless given. `GET` covers `HEAD`. */
  methods?: readonly string[];
  /** Matches when any value of each parameter equals the one given. */
  query?: Readonly<Record<string, string>>;
  /** Replaces the default of a handler with no decorator; a decorated one must pass both. */
  access?: Access;
  /** Addresses and CIDR ranges; others get 403. */
  onlyFrom?: readonly string[];
  /** Addresses and CIDR ranges that pass `access` with no credentials. */
  anonymousFrom?: readonly string[];
  /** Refuses plain HTTP. */
  https?: boolean;
};

/** An entry of the `memberships` option: roles that a person has within one organisation. */
export interface Membership {
  /** The route parameter that holds the organisation's id, and its name in `@MemberOf`. */
  param: string;
  /** The roles that the store can give. They count nowhere else. */
  roles: readonly string[];
  /** Asked on each call that has the parameter and a user. */
  store: Type<MembershipStore> | MembershipStore;
}

/** The options of `AuthModule.forRoot`. */
export interface AuthModuleOptions {
  /** Written once, into a store that has never had users. */
  users?: readonly InitialUser[];
  /** `sqlite:PATH`, `postgres://…` or `mongodb://…`; in memory unless given. */
  database?: string;
  /** The app's own users. Keys, sessions and lockout counts stay in `database`. */
  userStore?: Type<UserStore> | UserStore;
  /** The app's own store behind `/items`. */
  itemStore?: Type<ItemStore> | ItemStore;
  /** Modules that the classes in these options need. */
  imports?: ModuleMetadata['imports'];
  /** All on unless given; with a `userStore`, only `auth` and those named here. */
  controllers?: boolean | ControllersOptions;
  /** The access of a handler with no decorator; `'authenticated'` unless given. */
  defaultAccess?: Access;
  /** The schemes of a handler with no `@AuthSchemes`; all unless given. */
  defaultSchemes?: readonly string[];
  /** Fails start-up, listing every handler with no rule of its own. */
  requireAnnotations?: boolean;
  /** The roles that exist. Any other fails start-up, or gets 400 in a request. */
  roles?: readonly string[];
  /** The role that the bundled controllers require; `ADMIN` unless given. */
  adminRole?: string;
  /** The roles that each role implies, as in `{ ADMIN: ['EDITOR'] }`. */
  roleHierarchy?: Readonly<Record<string, readonly string[]>>;
  /** The permissions that each role grants, as in `{ EDITOR: ['issues:write'] }`. `'**'` is any user. */
  permissions?: Readonly<Record<string, readonly string[]>>;
  /** Roles within an organisation or a project. */
  memberships?: readonly Membership[];
  /** Shown in challenges; `api` unless given. */
  realm?: string;
  /** HTTP Basic. `{ challenge: false }` accepts it without making browsers prompt. */
  basic?: boolean | { challenge?: boolean };
  /** API keys; on unless `false`. */
  apiKey?: boolean | ApiKeyOptions;
  /** The policy for new passwords: at least 15 characters, with no expiry, unless given. */
  passwords?: {
    minLength?: number;
    maxAgeDays?: number;
    /** A further rule for new passwords. Text refuses one, and is shown to the client. */
    check?(password: string, user: { username: string }): true | string | Promise<true | string>;
  };
  /** Makes and checks password hashes. Extend `DefaultPasswordHasher` to add a scheme. */
  passwordHasher?: Type<PasswordHasher> | PasswordHasher;
  /** Unless given: 5 attempts, then 300 seconds; 100 an hour from all new addresses. */
  lockout?: boolean | { attempts?: number; seconds?: number; accountAttemptsPerHour?: number };
  /** How many requests each user may make; no limit unless given. */
  rateLimits?: readonly RateLimit[];
  /** The app's address as browsers see it, with any path prefix that a proxy strips. It may hold `{tenant}`. */
  publicUrl?: string;
  /** Origins, such as `https://app.example`, whose pages may use Basic or a session to write. */
  trustedOrigins?: readonly string[];
  /** Bearer tokens; off unless given. */
  jwt?: false | JwtOptions;
  /** Browser sessions; off unless given. */
  session?: boolean | SessionOptions;
  /** Sign-up, invitations, password reset and verified addresses, by mail; off unless given. */
  accounts?: false | AccountsOptions;
  /** Codes from an authenticator app. `false` lets enrolled users in without one. */
  twoFactor?: false | TwoFactorOptions;
  /** OpenID Connect providers that people sign in with, by the name in their routes. */
  oidc?: Readonly<Record<string, OidcProvider>>;
  /** An account page and an admin console; off unless given. */
  pages?: boolean | PagesOptions;
  /** The app's own ways to sign in, tried before the built-in ones. */
  mechanisms?: readonly (Type<AuthMechanism> | AuthMechanism)[];
  /** Access by URL, also for what no controller serves. The first match with `access` wins. */
  rules?: readonly UrlRule[];
  /** Guards gateways and subscriptions, and ends them and streams when access is lost. */
  live?: boolean | { /** How soon that happens; 10 unless given. */ recheckSeconds?: number };
  /** Guards the handlers of microservice messages. */
  microservices?:
    | boolean
    | {
        /** Gives a message's `authorization`, `Bearer` included, for a transport with no headers. */
        credentials?(
          context: ExecutionContext,
        ): string | null | undefined | Promise<string | null | undefined>;
      };
  /** Where a request's tenant comes from. */
  tenant?:
    | { param: string; header?: never }
    | { header: string; param?: never }
    // A method's type, so that the parameter may be typed as the platform's own request.
    | { read(request: AuthRequest): string | null | undefined }['read'];
}

/** What `useFactory` gives: all but what Nest needs before factories run. */
export interface AuthFactoryOptions extends Omit<
  AuthModuleOptions,
  | 'imports'
  | 'controllers'
  | 'userStore'
  | 'itemStore'
  | 'mechanisms'
  | 'memberships'
  | 'apiKey'
  | 'passwordHasher'
  | 'accounts'
> {
  /** An instance. A class goes beside `useFactory`. */
  userStore?: UserStore;
  /** An instance. A class goes beside `useFactory`. */
  itemStore?: ItemStore;
  /** An instance. A class goes beside `useFactory`. */
  passwordHasher?: PasswordHasher;
  /** Instances. Classes go beside `useFactory`. */
  mechanisms?: readonly AuthMechanism[];
  /** Entries whose store is an instance. Those with a class go beside `useFactory`. */
  memberships?: readonly (Membership & { store: MembershipStore })[];
  /** A `generator` class goes beside `useFactory`. */
  apiKey?: boolean | (Omit<ApiKeyOptions, 'generator'> & { generator?: KeyGenerator });
  /** A `mailer` or `store` class goes beside `useFactory`. */
  accounts?:
    | false
    | (Omit<AccountsOptions, 'mailer' | 'store'> & {
        mailer?: string | Mailer;
        store?: AccountStore;
      });
  /** Goes beside `useFactory`. */
  controllers?: never;
  /** Goes beside `useFactory`. */
  imports?: never;
}

/** The options of `AuthModule.forRootAsync`. */
export interface AuthModuleAsyncOptions extends Pick<
  AuthModuleOptions,
  | 'imports'
  | 'controllers'
  | 'userStore'
  | 'itemStore'
  | 'mechanisms'
  | 'memberships'
  | 'passwordHasher'
> {
  /** The providers that `useFactory` is called with. */
  inject?: FactoryProvider['inject'];
  /** Gives the other options. */
  useFactory(...dependencies: never[]): AuthFactoryOptions | Promise<AuthFactoryOptions>;
  /** Joined with the `apiKey` that `useFactory` gives. */
  apiKey?: Pick<ApiKeyOptions, 'generator'>;
  /** Joined with the `accounts` that `useFactory` gives. Without those, the feature is off. */
  accounts?: Partial<Pick<AccountsOptions, 'mailer' | 'store'>>;
}

/** A provider that gives the options, for `useClass` or `useExisting`. */
export interface AuthOptionsFactory {
  /** Gives what a `useFactory` would. */
  createAuthOptions(): AuthFactoryOptions | Promise<AuthFactoryOptions>;
}

/** The options of `AuthModule.forRootAsync`, with a class in place of `useFactory`. */
export type AuthModuleClassOptions = Omit<AuthModuleAsyncOptions, 'useFactory' | 'inject'> &
  (
    | {
        /** Nest builds it in this module. */ useClass: Type<AuthOptionsFactory>;
        useExisting?: never;
      }
    | {
        /** A module in `imports` exports it. */ useExisting: Type<AuthOptionsFactory>;
        useClass?: never;
      }
  );
