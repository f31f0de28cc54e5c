import type { Type } from '@nestjs/common';
import { z } from 'zod';
import { missingMethods } from '../../management/capabilities.js';
import { name } from '../../management/input.js';

export const wholeNumber = z.int('must be a whole number above 0').min(1, 'must be above 0');

export const aboveZero = z.number('must be a number above 0').positive('must be above 0');

export const text = z.string().min(1, 'must not be empty');

/** RFC 9110's token: the name of a header, a cookie or a scheme. */
export const token = z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'must be a name that HTTP allows');

export const allowedRoles = z
  .array(name)
  .min(1, "must not be an empty list of roles. Use 'denyAll' to let nobody in");

export const access = z.union(
  [z.enum(['permitAll', 'identify', 'authenticated', 'denyAll']), allowedRoles],
  "must be 'permitAll', 'identify', 'authenticated', 'denyAll' or a list of roles",
);

export function aFunction<Given>(): z.ZodType<Given> {
  return z.custom<Given>((value) => typeof value === 'function', 'must be a function');
}

export function isHttpUrl(value: string): boolean {
  return /^https?:\/\//i.test(value) && URL.canParse(value);
}

export function isClass(value: unknown): value is Type<unknown> {
  return typeof value === 'function' && value.prototype !== undefined;
}

/** A class for Nest to build, or an object that already has the methods. */
export function classOrInstance<Instance>(
  ...methods: string[]
): z.ZodType<Instance | Type<Instance>> {
  return z.custom<Instance>(
    (value) => isClass(value) || missingMethods(Object(value) as object, methods).length === 0,
    `must be a class, or an object with ${methods.map((method) => `a "${method}"`).join(' and ')} method`,
  );
}
