import type * as Client from 'openid-client';
import { explainImportError } from '../../../core/optional-package.js';

type OpenIdClient = typeof Client;

export async function loadOpenIdClient(): Promise<OpenIdClient> {
  try {
    return await import('openid-client');
  } catch (error) {
    throw explainImportError(error, 'openid-client@6', 'The option "oidc"');
  }
}
