import { applyDecorators, UseFilters } from '@nestjs/common';
import type { Class } from '../../core/classes.js';
import { addMark } from '../access/marks.js';
import { BundledController, Endpoint, type EndpointSpec } from '../endpoints/endpoint.js';
import { ErrorPageFilter } from './error-page.filter.js';

/** A controller of pages and their forms. A browser gets its refusals as pages too. */
export function PageController(...path: string[]): ClassDecorator {
  return applyDecorators(BundledController(...path), UseFilters(ErrorPageFilter));
}

/** A page, or what its form posts to. Only a session counts there, and never a key or a token. */
export function PageRoute(
  spec: Pick<EndpointSpec, 'allow' | 'summary' | 'link' | 'defaultPath'>,
): MethodDecorator {
  return (target, method, descriptor) => {
    const answers: EndpointSpec['answers'] = { 200: ['The page.', 'html'] };
    Endpoint({ ...spec, answers, isPage: true })(target, method, descriptor);
    if (spec.allow.access !== 'permitAll')
      addMark(target.constructor as Class, method, { schemes: ['session'] });
  };
}
