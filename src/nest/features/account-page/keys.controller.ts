import { Post, Req, Res, type Type } from '@nestjs/common';
import { FRESH } from '../../endpoints/endpoint.js';
import { Links } from '../../endpoints/links.js';
import { MountedIf } from '../../endpoints/mount.js';
import { idOf } from '../../endpoints/resources.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import { Forms, type Sent } from '../../pages/forms.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { ApiKeyManager, type ApiKeyInput } from '../api-keys/api-key-manager.js';
import { apiKeyOptions } from '../api-keys/api-key-options.js';
import { NEW_KEY_FORM } from './keys-section.js';
import type { Side } from './sides.js';

export function keyFormsController(path: string, side: Side): Type {
  const { allow, isOwn, links } = side;

  @PageController(path, side.path, 'keys')
  @MountedIf((settings) => side.isMounted(settings) && settings.of(apiKeyOptions).apiKey)
  class KeyFormsController {
    constructor(
      private readonly keys: ApiKeyManager,
      private readonly forms: Forms,
      private readonly links: Links,
    ) {}

    @Post()
    @PageRoute({
      // It stands for `POST /auth/api-key`, where a session alone is not enough either.
      allow: isOwn ? FRESH : allow,
      defaultPath: isOwn ? 'api-key' : undefined,
      summary: 'Create an API key',
      link: links.createKey,
    })
    create(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const submission = {
        form: NEW_KEY_FORM,
        back: this.links.to(side.page, request)!,
        keep: ['name', 'expiresAt', 'roles', 'permissions', 'onlyFrom'],
      };
      return this.forms.submit(request, response, submission, async (sent) => {
        const key = await this.keys.create(side.holderOf(request), inputOf(sent), { request });
        const label = key.name ? `The new key “${key.name}”` : 'The new key';
        const hint = 'Copy it now. It is not shown again.';
        return { reveal: [{ kind: 'secret', label, values: [key.apiKey], hint }] };
      });
    }

    @Post(':keyId/revoke')
    @PageRoute({
      allow: { ...allow, isUnlimited: true },
      summary: 'Revoke an API key',
      link: links.revokeKey,
    })
    revoke(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const submission = { form: 'revoke-key', back: this.links.to(side.page, request)! };
      return this.forms.submit(request, response, submission, async () => {
        await this.keys.revoke(side.holderOf(request), idOf(request, 'keyId'), { request });
        return { notice: 'The key is revoked.' };
      });
    }
  }
  return KeyFormsController;
}

/** What is left empty sets no limit. */
function inputOf(sent: Sent): ApiKeyInput {
  const unlessEmpty = (list: string[]): string[] | undefined =>
    list.length > 0 ? list : undefined;
  return {
    name: sent.optional('name'),
    expiresAt: sent.optional('expiresAt'),
    roles: unlessEmpty(sent.list('roles')),
    permissions: unlessEmpty(sent.list('permissions')),
    onlyFrom: sent
      .optional('onlyFrom')
      ?.split(/[\s,]+/)
      .filter(Boolean),
  };
}
