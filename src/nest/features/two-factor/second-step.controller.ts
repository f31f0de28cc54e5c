import { Get, Post, Req, Res, type Type } from '@nestjs/common';
import { ANYONE } from '../../endpoints/endpoint.js';
import { MountedIf } from '../../endpoints/mount.js';
import type { HttpRequest, HttpResponse } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { kindsOfSignIn } from '../sign-ins/sign-in-options.js';
import { SECOND_STEP, SecondStep } from './second-step.js';

export function secondStepController({ path }: Mount<'auth'>): Type {
  @PageController(path)
  @MountedIf((settings) => kindsOfSignIn(settings).cookies)
  class SecondStepController {
    constructor(private readonly step: SecondStep) {}

    @Get('login/code')
    @PageRoute({ allow: ANYONE, summary: 'Ask for a code' })
    page(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.step.showPage(request, response);
    }

    @Post('login/code')
    @PageRoute({ allow: ANYONE, summary: 'Finish a sign-in with a code', link: SECOND_STEP })
    answer(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.step.answer(request, response);
    }
  }
  return SecondStepController;
}
