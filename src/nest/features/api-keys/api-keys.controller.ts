import { Delete, Get, Post, Req, type Type } from '@nestjs/common';
import { isOwner } from '../../../core/narrowing.js';
import type { OwnerReference } from '../../../management/api-keys.js';
import { newKeyBody, rotationBody } from '../../../management/key-input.js';
import type { Page } from '../../../management/page.js';
import type { ApiKey, NewApiKey } from '../../../management/resources.js';
import type { RuleMark } from '../../access/marks.js';
import { ADMIN, BundledController, Endpoint, type EndpointSpec } from '../../endpoints/endpoint.js';
import { Links } from '../../endpoints/links.js';
import { ManagementCalls } from '../../endpoints/management-calls.js';
import { optionalBodyOf } from '../../endpoints/request-body.js';
import { idOf, lists, removes } from '../../endpoints/resources.js';
import { principalOf, type HttpRequest } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { KEY, keySchema, NEW_KEY } from './key-schemas.js';

const allow: RuleMark = { ...ADMIN, owner: 'id', ownerSchemes: ['basic', 'session'] };
const makesKey: Omit<EndpointSpec, 'summary'> = {
  allow,
  takesForm: true,
  answers: NEW_KEY,
  errors: [404, 409],
};

function ownerOf(request: HttpRequest): OwnerReference {
  const [id, caller] = [idOf(request), principalOf(request)];
  return { id, username: caller && isOwner(caller, id) ? caller.username : undefined };
}

export function apiKeysController({ path }: Mount<'users'>): Type {
  @BundledController(path, ':id/api-keys')
  class ApiKeysController {
    constructor(
      private readonly calls: ManagementCalls,
      private readonly links: Links,
    ) {}

    @Get()
    @Endpoint({ allow, ...lists("a user's API keys", keySchema), errors: [400, 404] })
    list(@Req() request: HttpRequest): Promise<Page<ApiKey>> {
      return this.calls.forRoute(request, ({ keys, context }) =>
        keys.list(ownerOf(request), request.query, context),
      );
    }

    @Post()
    @Endpoint({
      ...makesKey,
      summary: 'Create an API key',
      body: newKeyBody,
      example: { name: 'backup' },
    })
    async create(@Req() request: HttpRequest): Promise<NewApiKey> {
      const key = await this.calls.forRoute(request, ({ keys, context }) =>
        keys.create(ownerOf(request), optionalBodyOf(request), context),
      );
      this.links.locate(request, { keyId: key.id }, KEY);
      return key;
    }

    @Delete(':keyId')
    @Endpoint({
      allow: { ...allow, isUnlimited: true },
      ...removes('Revoke an API key'),
      link: KEY,
    })
    revoke(@Req() request: HttpRequest): Promise<void> {
      return this.calls.forRoute(request, ({ keys, context }) =>
        keys.revoke(ownerOf(request), idOf(request, 'keyId'), context),
      );
    }

    @Post(':keyId/rotate')
    @Endpoint({
      ...makesKey,
      summary: 'Replace an API key',
      body: rotationBody,
      example: { graceSeconds: 3600 },
    })
    async rotate(@Req() request: HttpRequest): Promise<NewApiKey> {
      const key = await this.calls.forRoute(request, ({ keys, context }) =>
        keys.rotate(ownerOf(request), idOf(request, 'keyId'), optionalBodyOf(request), context),
      );
      this.links.locate(request, { keyId: key.id }, KEY);
      return key;
    }
  }
  return ApiKeysController;
}
