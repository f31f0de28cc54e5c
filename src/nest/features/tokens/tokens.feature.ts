import { Background } from '../../../core/background.js';
import type { Feature } from '../../options/feature.js';
import { factory } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { AccessTokens } from './access-tokens.js';
import { BearerMechanism } from './bearer.mechanism.js';
import { Delegation } from './delegation.js';
import { Grants } from './grants.js';
import { jwtOf, jwtOptions, reviewJwtOptions } from './jwt-options.js';
import { KeyTokens } from './key-tokens.js';
import { OAuthRefusals } from './oauth-errors.js';
import { OwnTokens } from './own-tokens.js';
import { revocationControllers } from './revocation.controller.js';
import { Revocation } from './revocation.js';
import { TokenRefresh } from './token-refresh.js';
import { TOKEN_SERVICES, type TokenServices } from './token-services.js';
import { TokenSignIns } from './token-sign-ins.js';
import { TokenVerifier } from './token-verifier.js';
import { tokenControllers } from './token.controller.js';

export const tokensFeature: Feature = {
  options: jwtOptions,
  review: reviewJwtOptions,
  providers: () => [
    AccessTokens,
    OwnTokens,
    factory(TokenVerifier, [Settings, OwnTokens, Background], TokenVerifier.create),
    KeyTokens,
    Delegation,
    TokenSignIns,
    TokenRefresh,
    Revocation,
    Grants,
    OAuthRefusals,
    factory(
      TOKEN_SERVICES,
      [OwnTokens, TokenRefresh, Delegation],
      (own, refresh, delegation): TokenServices => ({ own, refresh, delegation }),
    ),
  ],
  mechanism: BearerMechanism,
  controllers: { auth: (mount) => [...tokenControllers(mount), ...revocationControllers(mount)] },
  isMounted: (settings) => jwtOf(settings).own !== undefined,
};
