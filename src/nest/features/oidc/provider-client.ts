import type { Configuration, CustomFetch, ServerMetadata } from 'openid-client';
import { describeError } from '../../../core/errors.js';
import { quote } from '../../../core/text.js';
import { loadOpenIdClient } from './load-client.js';
import type { ProviderSettings } from './oidc-options.js';
import { isSafeUrl } from './safe-url.js';

const TIMEOUT_SECONDS = 5;
/** Short, since asking again is also how a sign-in learns that the provider has gone down. */
const METADATA_MS = 30_000;
/** Many providers send `auth_time` only when there is a `max_age`, so there always is one. */
const YEAR_SECONDS = 365 * 86_400;
/** Google wants to be asked by name. */
const AUTH_TIME_WANTED = JSON.stringify({ id_token: { auth_time: { essential: true } } });

/** What ties a provider's answer to the attempt that asked for it. */
export interface Checks {
  state: string;
  nonce: string;
  verifier: string;
  redirectUri: string;
}

export type Claims = Readonly<Record<string, unknown>> & { iss: string; sub: string };

/** Why a provider gave no identity. The message is for the log. */
export class ProviderFailure extends Error {
  constructor(
    readonly kind: 'unavailable' | 'cancelled' | 'invalid',
    message: string,
  ) {
    super(message);
  }
}

/** By the `error` in a callback. Any other points to a mistake in the set-up. */
const KINDS = new Map<string, ProviderFailure['kind']>([
  ['access_denied', 'cancelled'],
  ['server_error', 'unavailable'],
  ['temporarily_unavailable', 'unavailable'],
]);

/** Speaks OpenID Connect with one provider. It asks nothing until someone signs in. */
export class ProviderClient {
  private known: { configuration: Configuration; at: number } | undefined;
  private discovering: Promise<Configuration> | undefined;

  constructor(
    private readonly settings: ProviderSettings,
    private readonly closing: AbortSignal,
  ) {}

  /** Where to send the browser. With `asksAgain`, the provider's own session is not enough. */
  async authorizationUrl(checks: Checks, asksAgain: boolean): Promise<string> {
    const client = await loadOpenIdClient();
    const configuration = await this.configuration(METADATA_MS);
    return client.buildAuthorizationUrl(configuration, {
      redirect_uri: checks.redirectUri,
      scope: [...new Set(['openid', ...this.settings.scopes])].join(' '),
      state: checks.state,
      nonce: checks.nonce,
      code_challenge: await client.calculatePKCECodeChallenge(checks.verifier),
      code_challenge_method: 'S256',
      claims: AUTH_TIME_WANTED,
      ...(asksAgain ? { prompt: 'login', max_age: '0' } : { max_age: String(YEAR_SECONDS) }),
    }).href;
  }

  /** Trades the code in the callback's query for the person's verified claims. */
  async claimsFor(search: string, checks: Checks): Promise<Claims> {
    const client = await loadOpenIdClient();
    const configuration = await this.configuration(Infinity);
    try {
      const tokens = await client.authorizationCodeGrant(
        configuration,
        Object.assign(new URL(checks.redirectUri), { search }),
        {
          expectedState: checks.state,
          expectedNonce: checks.nonce,
          pkceCodeVerifier: checks.verifier,
          idTokenExpected: true,
        },
      );
      const claims = tokens.claims()!;
      // Everyone without one would be the same person.
      if (claims.sub === '') throw new Error('the ID token has an empty "sub"');
      const hasAddress = claims.email !== undefined && claims.email_verified !== undefined;
      if (hasAddress || !configuration.serverMetadata().userinfo_endpoint) return claims;

      const more = await client.fetchUserInfo(configuration, tokens.access_token, claims.sub);
      // Both from one source, or one address could pass for verified on the word about another.
      const { email, email_verified } = more.email === undefined ? claims : more;
      return { ...more, ...claims, auth_time: claims.auth_time, email, email_verified };
    } catch (error) {
      const isAnswer = error instanceof client.AuthorizationResponseError;
      throw failureOf(error, (isAnswer && KINDS.get(error.error)) || 'invalid');
    }
  }

  /** A failure is not kept, so the next sign-in asks again. */
  private async configuration(maxAgeMs: number): Promise<Configuration> {
    if (this.known && Date.now() - this.known.at < maxAgeMs) return this.known.configuration;
    return (this.discovering ??= this.discover().finally(() => (this.discovering = undefined)));
  }

  private async discover(): Promise<Configuration> {
    const client = await loadOpenIdClient();
    const { issuer, clientId, clientSecret } = this.settings;
    try {
      const configuration = await client.discovery(
        new URL(issuer),
        clientId,
        undefined,
        (server, ...request) => {
          const method = takesSecretInBody(server) ? 'ClientSecretPost' : 'ClientSecretBasic';
          return client[method](clientSecret)(server, ...request);
        },
        {
          timeout: TIMEOUT_SECONDS,
          [client.customFetch]: this.fetch,
          // The first has the ID token's signature checked. `fetch` holds plain HTTP to loopback.
          execute: [
            client.enableNonRepudiationChecks,
            ...(issuer.startsWith('http:') ? [client.allowInsecureRequests] : []),
          ],
        },
      );
      const { authorization_endpoint: endpoint = '' } = configuration.serverMetadata();
      if (!isSafeUrl(endpoint)) throw new Error('it has no "authorization_endpoint" with HTTPS');
      this.known = { configuration, at: Date.now() };
      return configuration;
    } catch (error) {
      throw failureOf(error, 'unavailable');
    }
  }

  /** Reads the whole answer, so that every way of being down shows here. */
  private readonly fetch: CustomFetch = async (url, options) => {
    try {
      if (!isSafeUrl(url)) throw new Error('it does not use HTTPS');
      const signal = AbortSignal.any([this.closing, ...(options.signal ? [options.signal] : [])]);
      const response = await fetch(url, { ...options, signal } as RequestInit);
      const body = await response.arrayBuffer();
      const { status, headers } = response;
      if (status >= 500 || status === 429) throw new Error(`it answered ${status}`);
      return new Response(body, { status, headers });
    } catch (error) {
      throw new ProviderFailure('unavailable', `${quote(url)}: ${describeCauses(error)}`);
    }
  };
}

/** Providers differ in how they decode a secret in a header, so the body is the surer place. */
function takesSecretInBody(server: ServerMetadata): boolean {
  return server.token_endpoint_auth_methods_supported?.includes('client_secret_post') ?? false;
}

function failureOf(error: unknown, kind: ProviderFailure['kind']): ProviderFailure {
  const own = causesOf(error).find((cause) => cause instanceof ProviderFailure);
  return own ?? new ProviderFailure(kind, describeCauses(error));
}

/** The library's errors are general on the outside, and exact within. */
function describeCauses(error: unknown): string {
  const { error: code } = Object(error) as { error?: unknown };
  const words = causesOf(error).map(describeError);
  return [...words, ...(typeof code === 'string' ? [quote(code.slice(0, 100))] : [])].join(': ');
}

function causesOf(error: unknown): unknown[] {
  const { cause } = Object(error) as { cause?: { stack?: unknown } | null };
  // Some causes are no errors but what the provider sent, tokens included.
  return [error, ...(typeof cause?.stack === 'string' ? causesOf(cause) : [])];
}
