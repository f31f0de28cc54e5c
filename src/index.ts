export type { Access, Condition } from './core/access.js';
export { hashApiKey, KeyGenerator } from './core/api-key.js';
export type { ErrorCode } from './core/errors.js';
export type { AuthEvent, EventActor, EventDetails, EventOrigin } from './core/events.js';
export { ItemStore, type ItemFields, type StoredItem } from './core/item-store.js';
export {
  ManagedUserStore,
  type Slice,
  type Stored,
  type StoredUser,
  type UserFields,
  type UserQuery,
  type WriteCondition,
} from './core/managed-user-store.js';
export type { MembershipStore } from './core/membership.js';
export type { AbilityOf, Policy, RecordOf } from './core/policy.js';
export type { Principal } from './core/principal.js';
export type { AuthRequest } from './core/request.js';
export type { UserAttributes } from './core/user-attributes.js';
export { UserStore, type ApiKeyRecord, type Scope, type UserRecord } from './core/user-store.js';
export type { Page, PageQuery } from './management/page.js';
export type { ApiKey, NewApiKey, User } from './management/resources.js';
export type { Tagged } from './management/versions.js';
export type { AuthMechanism, Identity } from './mechanisms/mechanism.js';
export type { TokenResponse } from './nest/features/tokens/own-tokens.js';
export {
  accessMatrix,
  type AccessCondition,
  type RouteAccess,
} from './nest/access/access-matrix.js';
export { Can, FreshSignIn, MemberOf } from './nest/access/adding-decorators.js';
export { CurrentRecord } from './nest/guard/current-record.js';
export { CurrentUser } from './nest/guard/current-user.js';
export {
  Authenticated,
  AuthSchemes,
  DenyAll,
  OwnerAllowed,
  PermissionsAllowed,
  PermitAll,
  RolesAllowed,
  type AccessDecorator,
} from './nest/access/decorators.js';
export { AuthGuard } from './nest/guard/auth.guard.js';
export { AuthModule } from './nest/auth.module.js';
export { SecurityContext, type RunAsUser } from './nest/method-security/security-context.js';
export { addAuthSchemes } from './nest/openapi/security-schemes.js';
export type { ApiKeyOptions } from './nest/features/api-keys/api-key-options.js';
export type { SessionOptions } from './nest/features/sessions/session-options.js';
export type { JwtOptions, TrustOptions } from './nest/features/tokens/jwt-options.js';
export type { InitialUser } from './nest/features/users/initial-users.js';
export type {
  AuthFactoryOptions,
  AuthModuleAsyncOptions,
  AuthModuleClassOptions,
  AuthModuleOptions,
  AuthOptionsFactory,
  ControllersOptions,
  Membership,
  UrlRule,
} from './nest/module-options.js';
export {
  ApiKeyManager,
  type ApiKeyInput,
  type KeyOwner,
} from './nest/features/api-keys/api-key-manager.js';
export type { RateLimit } from './nest/features/rate-limits/rate-limit-options.js';
export { SessionManager, type Session } from './nest/features/sign-ins/session-manager.js';
export { AccountManager } from './nest/features/accounts/account-manager.js';
export type { AccountStore } from './core/account-store.js';
export type { AccountsOptions } from './nest/features/accounts/accounts-options.js';
export type { Mail, Mailer } from './nest/features/accounts/mailer.js';
export type { OidcProvider } from './nest/features/oidc/oidc-options.js';
export { TwoFactorManager } from './nest/features/two-factor/two-factor-manager.js';
export type { TwoFactorOptions } from './nest/features/two-factor/two-factor-options.js';
export type { TwoFactorSetup } from './nest/features/two-factor/totp.js';
export type { PagesOptions } from './nest/pages/pages-options.js';
export { AuthEvents } from './nest/check/auth-events.js';
export { Authenticator } from './nest/authenticator.js';
export type { CallOptions } from './nest/endpoints/management-calls.js';
export { UserManager, type UserInput } from './nest/features/users/user-manager.js';
export { DefaultPasswordHasher, hashPassword } from './passwords/hashing.js';
export { PasswordHasher } from './passwords/password-hasher.js';
export type { RequestFilter } from './rules/route-rules.js';
