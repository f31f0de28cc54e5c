import type { JWTPayload } from 'jose';
import type { Background } from '../../../core/background.js';
import { invalidCredentials } from '../../../core/errors.js';
import type { Principal } from '../../../core/principal.js';
import { headerOf, type AuthRequest } from '../../../core/request.js';
import type { Settings } from '../../options/settings.js';
import { hasTenantId, isIssuerOf } from './issuer-pattern.js';
import { jwtOf } from './jwt-options.js';
import { loadJose, type Jose } from './load-jose.js';
import type { OwnTokens } from './own-tokens.js';
import { toTokenRefusal } from './token-errors.js';
import { TrustedIssuer } from './trusted-issuer.js';

/** Hands each token to the issuer that it names: this app, or one that it trusts. */
export class TokenVerifier {
  /** Exact issuers come first, so that a tenant's own entry goes before one for all tenants. */
  private readonly trusted: readonly TrustedIssuer[];

  static async create(
    settings: Settings,
    own: OwnTokens,
    background: Background,
  ): Promise<TokenVerifier> {
    const { trust } = jwtOf(settings);
    const jose = own.settings || trust.length > 0 ? await loadJose() : undefined;
    return new TokenVerifier(settings, own, background, jose);
  }

  constructor(
    settings: Settings,
    private readonly own: OwnTokens,
    background: Background,
    /** Absent where no issuer is set, and so no token is read. */
    private readonly jose: Jose | undefined,
  ) {
    const { trust, clockToleranceSeconds } = jwtOf(settings);
    this.trusted = trust
      .toSorted((a, b) => Number(hasTenantId(a.issuer)) - Number(hasTenantId(b.issuer)))
      .map((entry) => new TrustedIssuer(entry, settings.roles, clockToleranceSeconds, jose!));
    background.atClose('key fetches', () => this.trusted.forEach((issuer) => issuer.close()));
  }

  /** Gives `undefined` where the token's issuer has a header of its own, and that was sent too. */
  fromAuthorization(token: string, request: AuthRequest): Promise<Principal> | undefined {
    const known = this.own.settings && this.own.recall(token, request);
    if (known) return known;
    const claims = this.unverifiedClaims(token);
    const issuer = this.issuerOf(claims);
    if (!issuer && this.own.settings) return this.own.verify(token, request);
    if (!issuer) throw invalidCredentials("the token's issuer is not trusted");
    const { header } = issuer.settings;
    if (header === undefined) return issuer.verify(token, claims);
    if (headerOf(request, header)) return undefined;
    throw invalidCredentials(`the token belongs in the header ${header}`);
  }

  fromHeader(header: string, token: string): Promise<Principal> {
    const claims = this.unverifiedClaims(token);
    const issuer = this.issuerOf(claims);
    if (issuer?.settings.header === header) return issuer.verify(token, claims);
    throw invalidCredentials(`the token's issuer is not trusted in the header ${header}`);
  }

  private issuerOf(claims: JWTPayload): TrustedIssuer | undefined {
    if (claims.iss === this.own.settings?.issuer) return undefined;
    return this.trusted.find(({ settings }) => isIssuerOf(settings.issuer, claims));
  }

  /** They only choose whose keys must have signed the token. */
  private unverifiedClaims(token: string): JWTPayload {
    try {
      return this.jose!.decodeJwt(token);
    } catch (error) {
      throw toTokenRefusal(error);
    }
  }
}
