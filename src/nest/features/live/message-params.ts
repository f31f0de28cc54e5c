import { noSuchResource } from '../../../core/errors.js';
import { isObject } from '../../../core/is-object.js';
import type { Handler } from '../../access/handler-index.js';
import { idAt, idsOf } from '../../check/call-ids.js';

const MAX_KEPT_IDS = 20;
const MAX_KEPT_ID_LENGTH = 256;

/** Where a message's ids are looked for: in its payload, and else in the handshake's query. */
export function paramsOfMessage(
  handler: Handler,
  payload: unknown,
  query: Record<string, unknown>,
): Record<string, unknown> {
  if (!isObject(payload) || ArrayBuffer.isView(payload) || !takesIds(handler)) return query;
  const params = { ...query, ...payload };
  // What a class names was checked for the connection, and a handler may take it from either place.
  for (const { isOnMethod, memberOf, can } of handler.additions) {
    const path = (memberOf ?? can)?.id;
    if (isOnMethod || path === undefined || idAt(params, path) === idAt(query, path)) continue;
    throw noSuchResource('the payload names another id than the handshake');
  }
  return params;
}

/** Enough of a message's parameters to check its memberships again, and a key for those ids. */
export function keptParams(handler: Handler, params: unknown): { params: object; key: string } {
  const others = Object.entries(idsOf(params))
    .filter(([name, id]) => name.length + id.length <= MAX_KEPT_ID_LENGTH)
    .slice(0, MAX_KEPT_IDS);
  const kept: Record<string, unknown> = Object.fromEntries(others);
  const paths = pathsOf(handler);
  for (const path of paths) {
    const steps = path.split('.');
    let holder = kept;
    for (const step of steps.slice(0, -1))
      holder = holder[step] = Object(holder[step]) as typeof kept;
    holder[steps.at(-1)!] = idAt(params, path);
  }
  return { params: kept, key: JSON.stringify(paths.map((path) => idAt(params, path))) };
}

function takesIds({ additions, conditions }: Handler): boolean {
  return additions.length > 0 || conditions.some(({ owner }) => owner);
}

function pathsOf({ memberships, policies, conditions }: Handler): string[] {
  const owners = conditions.flatMap(({ owner }) => owner ?? []);
  return [...memberships, ...policies].map(({ id }) => id).concat(owners);
}
