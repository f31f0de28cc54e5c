import { z } from 'zod';
import type { Principal } from '../../core/principal.js';
import { resource } from './resources.js';

export type ShownPrincipal = Omit<Principal, 'attributes' | 'claims' | 'scope' | 'sessionId'>;

export const principalSchema = resource<ShownPrincipal>('Principal', {
  id: z.string(),
  username: z.string(),
  roles: z.array(z.string()),
  permissions: z.array(z.string()).optional(),
  tenant: z.string().nullable(),
  scheme: z.string(),
  apiKeyId: z.string().optional(),
  issuer: z.string().optional(),
  twoFactor: z.boolean().optional(),
});

export function showPrincipal(principal: Principal): ShownPrincipal {
  const { id, username, roles, permissions, tenant, scheme, apiKeyId, issuer, twoFactor } =
    principal;
  const optional = {
    ...(apiKeyId && { apiKeyId }),
    ...(issuer && { issuer }),
    ...(twoFactor && { twoFactor }),
  };
  return { id, username, roles, ...(permissions && { permissions }), tenant, scheme, ...optional };
}
