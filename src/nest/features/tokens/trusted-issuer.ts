import type { JWTPayload, KeyLike } from 'jose';
import { markLocalId } from '../../../core/narrowing.js';
import { withProvedAt, type Principal } from '../../../core/principal.js';
import type { Roles } from '../../../core/roles.js';
import { toPrincipal } from '../../../mechanisms/sign-in.js';
import { ClaimedRoles } from './claimed-roles.js';
import { asName, claimAt } from './claims.js';
import { isIssuerOf, maySign } from './issuer-pattern.js';
import type { Jose } from './load-jose.js';
import { ProviderKeys } from './provider-keys.js';
import { secretKeyOf } from './signing-key.js';
import { toTokenRefusal } from './token-errors.js';
import { checkIsBearerToken } from './token-kinds.js';
import { keysAddressOf, type TrustSettings } from './trust-options.js';

const SECRET_ALGORITHMS = ['HS256', 'HS384', 'HS512'];
const PUBLIC_KEY_ALGORITHMS = [
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
  ...['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'],
];

/** Accepts the access tokens of one outside issuer. */
export class TrustedIssuer {
  private readonly secret: KeyLike | undefined;
  private readonly publicKeys: ProviderKeys | undefined;
  private readonly roles: ClaimedRoles;

  constructor(
    readonly settings: TrustSettings,
    private readonly hierarchy: Roles,
    private readonly clockTolerance: number,
    private readonly jose: Jose,
  ) {
    const { issuer, jwksUri, secret } = settings;
    if (secret !== undefined) this.secret = secretKeyOf(secret);
    if (keysAddressOf(settings)) this.publicKeys = new ProviderKeys(issuer, jwksUri);
    this.roles = new ClaimedRoles(settings);
  }

  /** `unverified` holds the token's claims, which choose among the issuer's keys. */
  async verify(token: string, unverified: JWTPayload): Promise<Principal> {
    try {
      const claims = await this.readClaims(token, unverified);
      checkIsBearerToken(this.jose.decodeProtectedHeader(token), claims);
      const { verify } = this.settings;
      if (verify && (await verify(claims)) !== true) throw new Error('"verify" refuses its claims');
      return this.principalOf(claims);
    } catch (error) {
      throw toTokenRefusal(error);
    }
  }

  close(): void {
    this.publicKeys?.close();
  }

  private async readClaims(token: string, unverified: JWTPayload): Promise<JWTPayload> {
    const { clockTolerance } = this;
    const { errors, jwtVerify } = this.jose;
    const options = { requiredClaims: ['exp'], currentDate: new Date(Date.now()), clockTolerance };
    for (const key of await this.keysFor(token, unverified)) {
      try {
        return this.checkIsForUs((await jwtVerify(token, key, options)).payload);
      } catch (error) {
        // A token for someone else is invalid, however old it is.
        if (error instanceof errors.JWTExpired) this.checkIsForUs(error.payload);
        if (!(error instanceof errors.JWSSignatureVerificationFailed)) throw error;
      }
    }
    throw new Error('no key of its issuer signed it');
  }

  /** Each kind of algorithm has its own keys, so that a public key never serves as a secret. */
  private async keysFor(token: string, claims: JWTPayload): Promise<KeyLike[]> {
    // Only these two are taken from the header: never a key, or an address of one.
    const { alg = '', kid } = this.jose.decodeProtectedHeader(token);
    if (this.secret && SECRET_ALGORITHMS.includes(alg)) return [this.secret];
    if (!this.publicKeys || !PUBLIC_KEY_ALGORITHMS.includes(alg)) {
      throw new Error('its algorithm is not allowed');
    }
    return this.publicKeys.candidatesFor({
      header: { alg, kid },
      allows: (keyIssuer) => maySign(keyIssuer, this.settings.issuer, claims),
    });
  }

  private checkIsForUs(claims: JWTPayload): JWTPayload {
    const { issuer, audience, audienceClaim } = this.settings;
    if (!isIssuerOf(issuer, claims)) throw new Error('it is from another issuer');
    const claimed = [claimAt(claims, audienceClaim)].flat();
    if ([audience].flat().some((ours) => claimed.includes(ours))) return claims;
    throw new Error(`its "${audienceClaim}" claim does not hold the audience`);
  }

  private principalOf(claims: JWTPayload): Principal {
    const { idClaim, usernameClaim, tenantClaim } = this.settings;
    const username = asName(claimAt(claims, usernameClaim));
    // Where the app has named the id's claim, a name that users may choose must not stand in.
    const id = idClaim ? asName(claimAt(claims, idClaim)) : (asName(claims.sub) ?? username);
    if (id === undefined) throw new Error(`its "${idClaim ?? 'sub'}" claim names no subject`);
    const claimedTenant = tenantClaim === undefined ? undefined : claimAt(claims, tenantClaim);
    const tenant = claimedTenant == null ? null : asName(claimedTenant);
    if (tenant === undefined) throw new Error('its tenant is not a valid name');

    const identity = { id, username: username ?? id, roles: this.roles.of(claims, tenant), tenant };
    // With `{tenantid}` filled in, since an id is unique only within its tenant.
    const principal = {
      ...toPrincipal(identity, 'bearer', this.hierarchy),
      issuer: claims.iss!,
      claims,
    };
    if (typeof claims.auth_time === 'number') withProvedAt(principal, claims.auth_time * 1000);
    return this.settings.localIds ? markLocalId(principal) : principal;
  }
}
