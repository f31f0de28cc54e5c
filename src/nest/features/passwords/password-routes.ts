import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { credentialsRequired } from '../../../core/errors.js';
import { parseInput } from '../../../management/input.js';
import type { PasswordCredentials } from '../../../mechanisms/authorization.js';
import { MechanismChain } from '../../../mechanisms/chain.js';
import { CrossSiteCheck } from '../../../mechanisms/cross-site.js';
import { SignIn } from '../../../mechanisms/sign-in.js';
import { Refusals } from '../../check/refusals.js';
import type { EndpointSpec, ErrorStatus } from '../../endpoints/endpoint.js';
import { optionalBodyOf } from '../../endpoints/request-body.js';
import { targetOf, type HttpRequest } from '../../http/exchange.js';
import { BasicMechanism } from './basic.mechanism.js';
import { PasswordSignIn, type PasswordExtras, type SignedIn } from './password-sign-in.js';

export const credentialsBody = z.object({
  username: z.string(),
  password: z.string().meta({ format: 'password' }),
});

/** A number would have lost its leading zeros. */
const otpBody = z.object({ otp: z.string().nullish() });

/** The `otp` among these fields. A blank one is none. */
export function otpIn(fields: object): string | undefined {
  return parseInput(otpBody, fields).otp || undefined;
}

export const EXAMPLE_CREDENTIALS = { username: 'ada', password: 'correct horse battery' };

type PasswordCaller = SignedIn & { password: string };

/** Describes a route that the guard lets through, and whose handler calls `PasswordRoutes`. */
export function byPassword(
  fields: z.ZodObject,
  ...errors: ErrorStatus[]
): Omit<EndpointSpec, 'summary' | 'answers'> {
  return {
    allow: { access: 'permitAll', takesPassword: true },
    body: z.strictObject({ ...credentialsBody.partial().shape, ...fields.shape }),
    example: EXAMPLE_CREDENTIALS,
    takesForm: true,
    errors: [...errors, 429],
  };
}

/** The name and password of a body, if it has either, apart from its other fields. */
export function splitCredentials(request: HttpRequest): {
  credentials: PasswordCredentials | undefined;
  fields: Record<string, unknown>;
} {
  const { username, password, ...fields } = optionalBodyOf(request);
  const isAbsent = username === undefined && password === undefined;
  return {
    credentials: isAbsent ? undefined : parseInput(credentialsBody, { username, password }),
    fields,
  };
}

/** Checks passwords outside the guard: in a body or by Basic, and never a key, token or session. */
@Injectable()
export class PasswordRoutes {
  constructor(
    private readonly passwords: PasswordSignIn,
    private readonly basic: BasicMechanism,
    private readonly crossSite: CrossSiteCheck,
    private readonly chain: MechanismChain,
    private readonly refusals: Refusals,
    private readonly signIn: SignIn,
  ) {}

  /** `fields` is the rest of the body, not yet validated. */
  run<Result>(
    request: HttpRequest,
    act: (caller: PasswordCaller & { fields: Record<string, unknown> }) => Promise<Result>,
    options?: { mayBeExpired: boolean },
  ): Promise<Result> {
    const refused = { name: targetOf(request), schemes: ['basic'], takesPassword: true };
    return this.refusals.translate(refused, request, async () => {
      const { credentials, fields } = splitCredentials(request);
      if (this.signIn.secondFactor.checksCodes) delete fields.otp;
      return act({ ...(await this.verify(credentials, request, options)), fields });
    });
  }

  /** With no credentials given, takes those of the Basic header. The code is the body's `otp`. */
  async verify(
    given: PasswordCredentials | undefined,
    request: HttpRequest,
    options?: { mayBeExpired: boolean },
  ): Promise<PasswordCaller> {
    const otp = this.signIn.secondFactor.checksCodes ? otpIn(optionalBodyOf(request)) : undefined;
    return this.verifyGiven(given, request, { ...options, otp });
  }

  /** For the app's own route, whose body is not ours to read. */
  async verifyGiven(
    given: PasswordCredentials | undefined,
    request: HttpRequest,
    options: PasswordExtras,
  ): Promise<PasswordCaller> {
    try {
      if (given) this.crossSite.check(request);
      const credentials = given ?? (this.basic.isOn && this.basic.read(request));
      if (credentials) {
        const signedIn = await this.passwords.verify(credentials, request, options);
        this.chain.reportSuccess(signedIn.principal, request);
        return { ...signedIn, password: credentials.password };
      }
    } catch (error) {
      this.chain.reportFailure(error, 'basic', request);
      throw error;
    }
    throw credentialsRequired();
  }
}
