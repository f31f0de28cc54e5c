import { hash, randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { JWTPayload } from 'jose';
import { LRUCache } from 'lru-cache';
import type { Owner } from '../../../core/key-store.js';
import { isName } from '../../../core/text.js';
import { Settings } from '../../options/settings.js';
import { jwtOf } from './jwt-options.js';
import { loadJose } from './load-jose.js';
import { seal, unseal } from './sealed-claim.js';
import { toTokenRefusal } from './token-errors.js';

const MAX_REMEMBERED = 20_000;
/** The `typ` of a token that stands for an API key, which so shows before anything is decoded. */
const KEY_TOKEN_TYPE = 'key+jwt';

/** An access token, in the words of OAuth 2. */
export interface TokenResponse {
  /** Send it as `Authorization: Bearer`. */
  access_token: string;
  /** Always `'Bearer'`. */
  token_type: 'Bearer';
  /** Seconds until it expires. */
  expires_in: number;
  /** With `jwt.refresh`: buys the next token, once. */
  refresh_token?: string;
  /** For a scoped token: its permissions, between spaces. */
  scope?: string;
}

/** What a token ends with: the user's password, a stored sign-in, or an API key. */
export type Basis =
  // A delegated token also ends with the sign-in that it was made from.
  | { kind: 'password'; stamp: unknown; sessionId?: string | undefined }
  | { kind: 'signIn'; id: string }
  | { kind: 'key'; id: string; hash: string; scope?: readonly string[] | undefined };

export interface Grant {
  owner: Omit<Owner, 'external'>;
  basis: Basis;
  scope?: readonly string[] | undefined;
  provedAt?: number | undefined;
  /** The id of the second factor that was passed. A stored sign-in keeps this itself. */
  enrolment?: string | undefined;
  isDelegated?: boolean;
}

export interface Claims extends Grant {
  isDelegated: boolean;
  expiresAt: number;
}

/** Writes and reads the JWTs that this app signs. They hold no roles. */
@Injectable()
export class AccessTokens {
  readonly settings: ReturnType<typeof jwtOf>['own'];
  /** Spares checking one signature again. Keyed by digest, so it holds no token. */
  private readonly verified = new LRUCache<string, Claims>({
    maxSize: MAX_REMEMBERED,
    sizeCalculation: () => 1,
  });
  private readonly clockTolerance: number;
  private readonly keyTokenStart: string;

  constructor(settings: Settings) {
    this.settings = jwtOf(settings).own;
    this.clockTolerance = jwtOf(settings).clockToleranceSeconds;
    const header = JSON.stringify({ alg: this.settings?.key.algorithm, typ: KEY_TOKEN_TYPE });
    this.keyTokenStart = `${Buffer.from(header).toString('base64url')}.`;
  }

  async sign(grant: Grant, ttlSeconds = this.settings!.ttlSeconds): Promise<TokenResponse> {
    const { key, issuer, audience } = this.settings!;
    const { owner, basis, provedAt, isDelegated } = grant;
    const scope = grant.scope?.join(' ');
    const { SignJWT } = await loadJose();
    const now = toSeconds(Date.now());
    const token = await new SignJWT({
      sub: owner.id,
      preferred_username: owner.username,
      tenant: owner.tenant ?? undefined,
      ...(await this.claimsFor(grant)),
      scope: isLimitedByKey(grant) ? undefined : scope,
      delegated: isDelegated || undefined,
      auth_time: provedAt && toSeconds(provedAt),
      two_factor: grant.enrolment,
      jti: randomUUID(),
      iss: issuer,
      aud: audience,
      iat: now,
      exp: now + ttlSeconds,
    })
      .setProtectedHeader({
        alg: key.algorithm,
        typ: basis.kind === 'key' ? KEY_TOKEN_TYPE : 'JWT',
      })
      .sign(key.sign);
    const response = { access_token: token, token_type: 'Bearer', expires_in: ttlSeconds } as const;
    return scope ? { ...response, scope } : response;
  }

  hasExpired({ expiresAt }: Claims): boolean {
    return Date.now() >= expiresAt + this.clockTolerance * 1000;
  }

  /** By its look alone. */
  standsForKey(token: string): boolean {
    return token.startsWith(this.keyTokenStart);
  }

  /** Gives `undefined` for a token whose signature has not been checked yet. It may have expired. */
  recall(token: string): Claims | undefined {
    return this.verified.get(digestOf(token));
  }

  async verify(token: string): Promise<Claims> {
    const claims = await this.read(token, this.clockTolerance).catch((error: unknown) => {
      throw toTokenRefusal(error);
    });
    this.verified.set(digestOf(token), claims);
    return claims;
  }

  /** For signing out, which an expired token may do too. Gives `undefined` for any not signed here. */
  recognise(token: string): Promise<Claims | undefined> {
    return this.read(token, Number.MAX_SAFE_INTEGER).catch(() => undefined);
  }

  private async read(token: string, clockTolerance: number): Promise<Claims> {
    const { key, issuer, audience } = this.settings!;
    const { jwtVerify } = await loadJose();
    const { payload } = await jwtVerify(token, key.verify, {
      algorithms: [key.algorithm],
      requiredClaims: ['exp'],
      currentDate: new Date(Date.now()),
      clockTolerance,
      issuer,
      audience,
    });
    const { sub: id, preferred_username: username, tenant = null, scope, aud, exp } = payload;
    if (audience === undefined && aud !== undefined) throw new Error('it is for another audience');
    if (!isText(id) || !isText(username) || !(tenant === null || isText(tenant))) {
      throw new Error('it names no user');
    }
    if (scope !== undefined && typeof scope !== 'string') throw new Error('its scope is no text');
    return {
      owner: { id, username, tenant },
      basis: await this.basisOf(payload),
      scope: scope?.split(' ').filter(Boolean),
      isDelegated: payload.delegated === true,
      provedAt: typeof payload.auth_time === 'number' ? payload.auth_time * 1000 : undefined,
      enrolment: isText(payload.two_factor) ? payload.two_factor : undefined,
      expiresAt: exp! * 1000,
    };
  }

  // Only a token with no limit has `stamp`. An older version of this package knows no limits, and
  // refuses a token without that claim.
  private async claimsFor({ basis, scope, isDelegated }: Grant): Promise<JWTPayload> {
    switch (basis.kind) {
      case 'password':
        if (!scope && !isDelegated) return { stamp: basis.stamp };
        return { limited_stamp: basis.stamp, made_from: basis.sessionId };
      case 'signIn':
        return { sid: basis.id };
      case 'key':
        // A key that a person chose could be guessed from its hash.
        return { key_id: basis.id, key: await seal(basis.hash, this.settings!.key.seal) };
    }
  }

  private async basisOf(payload: JWTPayload): Promise<Basis> {
    const { sid, key_id: keyId, key, made_from: sessionId } = payload;
    if (isText(sid)) return { kind: 'signIn', id: sid };
    if (typeof keyId === 'string') {
      return { kind: 'key', id: keyId, hash: await unseal(String(key), this.settings!.key.seal) };
    }
    const stamp = payload.limited_stamp ?? payload.stamp;
    return { kind: 'password', stamp, sessionId: isText(sessionId) ? sessionId : undefined };
  }
}

/** Whether the key alone gives this scope. A key's list may be too long for a header. */
function isLimitedByKey({ basis, scope = [] }: Grant): boolean {
  return basis.kind === 'key' && basis.scope?.every((name) => scope.includes(name)) === true;
}

function toSeconds(milliseconds: number): number {
  return Math.floor(milliseconds / 1000);
}

function isText(claim: unknown): claim is string {
  return typeof claim === 'string' && isName(claim);
}

function digestOf(token: string): string {
  return hash('sha256', token, 'base64');
}
