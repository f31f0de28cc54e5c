import { Get } from '@nestjs/common';
import { AccessCheck } from '../../src/nest/check/access-check.js';
import { rateLimitOptions } from '../../src/nest/features/rate-limits/rate-limit-options.js';
import { RateLimiter } from '../../src/nest/features/rate-limits/rate-limiter.js';
import { SECOND, stopClock } from '../support/clock.js';
import { answerTo, buildHandlerParts } from '../support/handler-parts.js';
import { newResponse } from '../support/parts.js';
import { outcomeOf, requestWith } from '../support/requests.js';

const [OK, LIMITED] = ['allowed', 'RATE_LIMITED'];
const [ADA, BOB] = ['ada', 'bob'].map((name) => ({ authorization: `Bearer ${name}` }));
const KEY = { 'x-api-key': 'bob' };

class Routes {
  @Get() plain() {}
}

function setUp(...rateLimits) {
  const pass = stopClock();
  const app = buildHandlerParts(
    { rateLimits },
    { controllers: [Routes], schemas: rateLimitOptions },
  );
  app.get(RateLimiter);
  const response = newResponse();
  async function send(...callers) {
    const outcomes: string[] = [];
    for (const headers of callers)
      outcomes.push(
        await answerTo(app.call('http', Routes, 'plain', [requestWith(headers), response])),
      );
    return outcomes;
  }
  return { ...app, pass, send, headers: response.headers };
}

test('a user has one count over all its credentials, until the window ends', async () => {
  const { send, pass, headers, events } = setUp({ limit: 2, seconds: 60 });
  expect(await send(BOB, KEY, ADA)).toEqual([OK, OK, OK]);
  expect(headers).toEqual({
    'RateLimit-Policy': '"default";q=2;w=60',
    RateLimit: '"default";r=1;t=60',
  });
  pass(20.5 * SECOND);
  expect(await send(BOB)).toEqual([LIMITED]);
  expect(headers).toMatchObject({ RateLimit: '"default";r=0;t=40', 'Retry-After': '40' });
  expect(events.at(-1)).toMatchObject({ type: 'rateLimited', limit: 2, actor: { id: 'bob' } });
  pass(40 * SECOND);
  expect(await send(BOB)).toEqual([OK]);
});

test('of the entries with one name, the first that matches counts', async () => {
  const entry = { limit: 1, seconds: 60 };
  const { send } = setUp(
    { ...entry, roles: ['STAFF', 'ADMIN'], limit: 2 },
    { ...entry, schemes: ['apiKey'] },
    { ...entry, roles: ['**'] },
  );
  expect(await send(ADA, ADA, ADA)).toEqual([OK, OK, LIMITED]);
  expect(await send(KEY, KEY, BOB, BOB)).toEqual([OK, LIMITED, OK, LIMITED]);
  const unmatched = setUp({ ...entry, schemes: ['apiKey'] });
  expect([await unmatched.send(BOB, BOB), unmatched.headers]).toEqual([[OK, OK], {}]);
});

test('every name counts, and a refused burst uses up nothing of a longer window', async () => {
  const { send, pass, headers } = setUp(
    { name: 'hour', limit: 2, seconds: 3600 },
    { name: 'burst', limit: 1, seconds: 1 },
  );
  expect(await send(BOB, BOB, BOB)).toEqual([OK, LIMITED, LIMITED]);
  for (const expected of [OK, LIMITED]) expect(await (pass(SECOND), send(BOB))).toEqual([expected]);
  expect(headers.RateLimit).toBe('"burst";r=0;t=1, "hour";r=0;t=3598');
});

test('counts are apart by tenant and issuer, and only signing out is free', async () => {
  const { get, principalOf, rules } = setUp({ limit: 1, seconds: 60 });
  const [plain] = rules.index.all;
  const demand: any = { conditions: [{ access: 'authenticated' }] };
  const admit = (fields, conditions = [{}]) => {
    const identify = async () => ({ ...principalOf('bob'), ...fields });
    const call: any = {
      handler: { ...plain, conditions },
      request: requestWith(),
      key: {},
      identify,
    };
    return outcomeOf(get(AccessCheck).admit(demand, call));
  };
  for (const fields of [{}, { tenant: 'acme' }, { issuer: 'idp' }])
    expect(await admit(fields)).toBe(OK);
  expect([await admit({}, [{}, { isUnlimited: true }]), await admit({})]).toEqual([OK, LIMITED]);
  const request = requestWith(BOB);
  expect(await outcomeOf(get(AccessCheck).admitToUrl(demand, request, false))).toBe(LIMITED);
});

test('start-up fails on a scheme that would match nobody', async () => {
  const { background } = setUp({ limit: 1, seconds: 1, schemes: ['apikey'] });
  await expect(background.ready()).rejects.toThrow('apikey');
});
