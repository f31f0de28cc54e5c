import { HttpException, Scope } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import { ConfigurationError, invalidCredentials } from '../../core/errors.js';
import type { Principal } from '../../core/principal.js';
import type { AuthRequest } from '../../core/request.js';
import type { Roles } from '../../core/roles.js';
import { quote } from '../../core/text.js';
import { challengeFor, type AuthMechanism, type Mechanism } from '../../mechanisms/mechanism.js';
import { toPrincipal } from '../../mechanisms/sign-in.js';
import { isClass, token } from '../options/field-schemas.js';
import type { Settings } from '../options/settings.js';

const RESERVED_SCHEMES = ['basic', 'apiKey', 'bearer', 'session', 'password', 'runAs'];

/** The `mechanisms` option, checked and fitted to the chain. */
export function customMechanisms({ options, roles }: Settings, moduleRef: ModuleRef): Mechanism[] {
  const { mechanisms, realm } = options;
  const taken = [...RESERVED_SCHEMES];
  return mechanisms.map((entry, at) => {
    const fail = (problem: string): never => {
      const name = isClass(entry) ? ` (${entry.name})` : '';
      throw new ConfigurationError(`The option "mechanisms[${at}]"${name} ${problem}.`);
    };
    if (isClass(entry) && moduleRef.introspect(entry).scope !== Scope.DEFAULT) {
      fail('is request-scoped or transient. Make it a singleton: "authenticate" gets the request');
    }
    const mechanism = (isClass(entry) ? moduleRef.get(entry) : entry) as AuthMechanism;
    const { scheme, challenge = challengeFor(scheme, realm) } = mechanism;
    if (typeof mechanism.authenticate !== 'function') fail('needs an "authenticate" method');
    if (!token.safeParse(scheme).success) fail('needs a "scheme" that is one word');
    if (taken.includes(scheme)) fail(`has the scheme ${quote(scheme)}, which is taken`);
    if (!/^[ -~]+$/.test(challenge)) fail('needs a "challenge" in printable ASCII, or none');
    taken.push(scheme);
    return {
      scheme,
      challenge,
      isOn: true,
      isAskedOnce: true,
      authenticate: (request) => ask(mechanism, request, roles),
    };
  });
}

async function ask(
  mechanism: AuthMechanism,
  request: AuthRequest,
  roles: Roles,
): Promise<Principal | undefined> {
  try {
    const identity = await mechanism.authenticate(request);
    return identity == null ? undefined : toPrincipal(identity, mechanism.scheme, roles);
  } catch (error) {
    const isRefusal = error instanceof HttpException && error.getStatus() === 401;
    throw isRefusal ? invalidCredentials(error.message) : error;
  }
}
