import { notSupported } from '../../../core/errors.js';
import type { Delegation } from './delegation.js';
import type { OwnTokens } from './own-tokens.js';
import type { TokenRefresh } from './token-refresh.js';

/** What `Authenticator` asks of this feature, which it must not load. */
export interface TokenServices {
  own: Pick<OwnTokens, 'issue'>;
  refresh: Pick<TokenRefresh, 'run'>;
  delegation: Pick<Delegation, 'issue'>;
}

export const TOKEN_SERVICES = Symbol('token services');

export const NO_TOKENS: TokenServices = {
  own: { issue: refuseWithoutKey },
  refresh: { run: refuseWithoutRefresh },
  delegation: { issue: refuseWithoutKey },
};

export function refuseWithoutKey(): never {
  throw notSupported('Tokens need the option "jwt.secret" or "jwt.privateKey".');
}

export function refuseWithoutRefresh(): never {
  throw notSupported('Refresh tokens need the option "jwt.refresh".');
}
