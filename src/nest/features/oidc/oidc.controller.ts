import { Delete, Get, Post, Req, Res, type Type } from '@nestjs/common';
import { z } from 'zod';
import { AuthSchemes } from '../../access/decorators.js';
import { Refusals } from '../../check/refusals.js';
import {
  ANYONE,
  BundledController,
  Endpoint,
  FRESH,
  type Answer,
} from '../../endpoints/endpoint.js';
import { submitsForm } from '../../http/browsers.js';
import { targetOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { BrowserFlows } from './browser-flows.js';
import { Linking } from './linking.js';
import { CALLBACK, LINK, START } from './oidc-options.js';

const returnTo = z.strictObject({ returnTo: z.string().nullish() });
const providerAnswer = z.object({ state: z.string(), code: z.string().optional() });
const refusalPage = (why: string): Answer => [`A page that says so: ${why}.`, 'html'];

export function oidcController({ path }: Mount<'auth'>): Type {
  @BundledController(path, 'oidc/:provider')
  class OidcController {
    constructor(
      private readonly flows: BrowserFlows,
      private readonly linking: Linking,
      private readonly refusals: Refusals,
    ) {}

    @Get()
    @Endpoint({
      allow: ANYONE,
      summary: 'Begin a sign-in with a provider',
      query: returnTo,
      answers: {
        200: ['For a browser that comes from another site: a page with a button.', 'html'],
        303: ['On to the provider.', undefined, 'Location', 'Set-Cookie'],
        404: refusalPage('there is no such provider'),
        429: refusalPage('this client has begun too many'),
        503: refusalPage('the provider is down'),
      },
      link: START,
    })
    begin(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.flows.beginSignIn(request, response);
    }

    @Get('callback')
    @Endpoint({
      allow: ANYONE,
      summary: 'Come back from a provider',
      query: providerAnswer,
      answers: {
        200: ['A page that leads on, or asks for a second factor.', 'html'],
        303: ['Signed in, or linked.', undefined, 'Location', 'Set-Cookie'],
        400: refusalPage('this browser has no such attempt'),
        403: refusalPage('the person is refused'),
        409: refusalPage('the address or the identity belongs to another user'),
        503: refusalPage('the provider is down'),
      },
      link: CALLBACK,
    })
    callback(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.flows.callback(request, response);
    }

    @Post('link')
    @AuthSchemes('session')
    @Endpoint({
      allow: FRESH,
      summary: 'Begin to link a provider to the caller',
      body: returnTo,
      takesForm: true,
      answers: {
        200: [
          "Where to send the browser. A browser's form gets a page that leads there.",
          z.object({ url: z.string() }),
          'Set-Cookie',
        ],
      },
      errors: [404, 429, 503],
      link: LINK,
    })
    async link(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      if (submitsForm(request)) return this.flows.beginLink(request, response);
      response.send({
        url: await this.asJson(request, () => this.linking.begin(request, response)),
      });
    }

    @Delete('link')
    @AuthSchemes('session')
    @Endpoint({
      allow: FRESH,
      summary: 'Unlink a provider from the caller',
      answers: { 204: ['It is unlinked.'] },
      errors: [404, 409],
    })
    async unlink(@Req() request: HttpRequest): Promise<void> {
      await this.asJson(request, () => this.linking.unlink(request));
    }

    private asJson<Result>(request: HttpRequest, call: () => Promise<Result>): Promise<Result> {
      return this.refusals.translate({ name: targetOf(request) }, request, call);
    }
  }
  return OidcController;
}
