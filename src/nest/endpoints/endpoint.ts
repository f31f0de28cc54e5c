import {
  Controller,
  createParamDecorator,
  HttpCode,
  UseInterceptors,
  type NestInterceptor,
} from '@nestjs/common';
import { tap } from 'rxjs';
import type { z } from 'zod';
import type { Class } from '../../core/classes.js';
import type { Tagged } from '../../management/versions.js';
import { DEFAULT_FRESH_SECONDS } from '../access/adding-decorators.js';
import type { Origin } from '../access/copies.js';
import { addMark, type RuleMark } from '../access/marks.js';
import { keepOutOfCaches, responseOf, type HttpResponse } from '../http/exchange.js';
import { httpTransport } from '../transports/http.transport.js';
import { NoDelegatedCallers } from './delegated-callers.js';

const BUNDLED = Symbol('bundled controller');
const ENDPOINT = Symbol('bundled route');

export const ANYONE: RuleMark = { access: 'permitAll' };
export const SIGNED_IN: RuleMark = { access: 'authenticated' };
export const FRESH: RuleMark = { access: 'authenticated', freshSeconds: DEFAULT_FRESH_SECONDS };
export const ADMIN: RuleMark = { access: [], orAdmin: true };

export type ErrorStatus = 400 | 401 | 403 | 404 | 409 | 412 | 429 | 503;

/** A success: its description, its body, and the headers that come with it. */
export type Answer = [
  description: string,
  body?: z.ZodType | 'html',
  ...headers: ('ETag' | 'Location' | 'Set-Cookie')[],
];

/** All that is to be said of a bundled route. OpenAPI and the access matrix are made from it. */
export interface EndpointSpec {
  allow: RuleMark;
  summary: string;
  /** By status. The lowest is the one that a handler answers with unless it sets another. */
  answers: Record<number, Answer>;
  /** Beside those that its rule and its body imply. */
  errors?: ErrorStatus[];
  query?: z.ZodObject;
  body?: z.ZodObject;
  /** A body for Swagger UI to start from, where one made up from the schema would be refused. */
  example?: object;
  /** Whether the body may be a form, or left out where it has no required field. */
  takesForm?: boolean;
  /** Where an option can move the route: the path by which `except` names it. */
  defaultPath?: string;
  /** What `Links` finds its path by. */
  link?: symbol;
  /** A page or its form, which is no part of the API that OpenAPI describes. */
  isPage?: boolean;
}

const HEADERS: NestInterceptor = {
  intercept(context, next) {
    const response = responseOf(httpTransport.requestOf(context)!)!;
    // Each answer is for one caller, so neither a proxy nor the Back button may show it again.
    keepOutOfCaches(response);
    return next
      .handle()
      .pipe(tap((body?: Partial<Tagged>) => body?.etag && response.header('ETag', body.etag)));
  },
};

const setStatus = createParamDecorator((status: number, context) => {
  context.switchToHttp().getResponse<HttpResponse>().status(status);
});

export function BundledController(...path: string[]): ClassDecorator {
  return (type) => {
    Controller(path.join('/').split('/').filter(Boolean).join('/'))(type);
    UseInterceptors(HEADERS, NoDelegatedCallers)(type);
    Reflect.defineMetadata(BUNDLED, true, type);
  };
}

export function Endpoint(spec: EndpointSpec): MethodDecorator {
  return (target, method, descriptor) => {
    addMark(target.constructor as Class, method, { rule: spec.allow });
    Reflect.defineMetadata(ENDPOINT, spec, target, method);
    const status = Number(Object.keys(spec.answers)[0]);
    HttpCode(status)(target, method, descriptor);
    // Again by a hidden last parameter, which survives a tracing wrapper that drops metadata.
    setStatus(status)(target, method, (descriptor.value as () => unknown).length);
  };
}

export function isBundledController(type: Class): boolean {
  return Reflect.hasMetadata(BUNDLED, type);
}

export function endpointOf({ type, method }: Origin): EndpointSpec | undefined {
  return Reflect.getMetadata(ENDPOINT, type.prototype as object, method) as
    EndpointSpec | undefined;
}
