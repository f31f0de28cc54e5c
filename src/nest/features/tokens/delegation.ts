import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { accessDenied } from '../../../core/errors.js';
import { originOf } from '../../../core/origin.js';
import { boughtWithoutOtp } from '../../../core/otp-required.js';
import { provedAtOf, type Principal } from '../../../core/principal.js';
import { parseInput } from '../../../management/input.js';
import { AccessTokens, type Basis, type TokenResponse } from './access-tokens.js';
import { tokenExpired } from './token-errors.js';
import { refuseWithoutKey } from './token-services.js';

const MAX_TTL_SECONDS = 3600;
const TTL_RANGE = `must be a whole number from 1 to ${MAX_TTL_SECONDS}`;

const delegationSettings = z.strictObject({
  ttlSeconds: z.int(TTL_RANGE).min(1, TTL_RANGE).max(MAX_TTL_SECONDS, TTL_RANGE).default(60),
});

/** Short tokens with which another service acts for a caller. Making one asks no store. */
@Injectable()
export class Delegation {
  constructor(private readonly tokens: AccessTokens) {}

  async issue(principal: Principal, settings: unknown): Promise<TokenResponse> {
    const own = this.tokens.settings;
    if (!own) refuseWithoutKey();
    const { ttlSeconds } = parseInput(delegationSettings, settings);
    const { id, username, tenant, apiKeyId, sessionId, scope } = principal;
    const origin = originOf(principal);
    if (!origin || origin.userId !== id) {
      throw accessDenied(
        'only a principal that this module has made for a local user is delegated',
      );
    }
    const { key, token, enrolment } = origin;
    if (token?.isDelegated) throw accessDenied('a delegated token buys no other');
    if (enrolment && principal.twoFactor !== true) throw boughtWithoutOtp(username);

    const now = Date.now();
    const secondsLeft = token ? Math.ceil((token.expiresAt - now) / 1000) : Infinity;
    if (secondsLeft <= 0) throw tokenExpired();
    const basis: Basis = key
      ? { kind: 'key', id: apiKeyId!, ...key }
      : { kind: 'password', stamp: origin.stampBy(own.key.stamp), sessionId };
    const provedAt = provedAtOf(principal, now);
    return this.tokens.sign(
      { owner: { id, username, tenant }, basis, scope, provedAt, enrolment, isDelegated: true },
      Math.min(ttlSeconds, secondsLeft),
    );
  }
}
