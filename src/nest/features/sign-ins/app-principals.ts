import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { fromStore, invalidInput, notSupported } from '../../../core/errors.js';
import { withProvedAt, type Principal } from '../../../core/principal.js';
import type { AuthRequest } from '../../../core/request.js';
import { isName, numberAsText, toNfc } from '../../../core/text.js';
import { findOwner, findsById } from '../../../core/user-lookup.js';
import { belongsTo, type UserRecord, type UserStore } from '../../../core/user-store.js';
import { name, parseInput } from '../../../management/input.js';
import { SignIn } from '../../../mechanisms/sign-in.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import { Memberships } from '../../check/memberships.js';
import { Settings } from '../../options/settings.js';
import { otpIn } from '../passwords/password-routes.js';

const wantedUser = z.object({
  id: z.preprocess(numberAsText, z.string()).optional(),
  username: z.string().optional(),
  tenant: name.nullable(),
});

interface Options {
  request?: AuthRequest;
  tenant?: string | null;
  params?: Readonly<Record<string, string>>;
  otp?: string | undefined;
  forJob?: boolean;
}

/** Principals for users whom the app itself vouches for. */
@Injectable()
export class AppPrincipals {
  constructor(
    private readonly settings: Settings,
    private readonly directories: UserDirectories,
    private readonly signIn: SignIn,
    private readonly memberships: Memberships,
  ) {}

  async find(who: object, { request, tenant, params, otp, forJob }: Options): Promise<Principal> {
    const text = otpIn({ otp });
    const { id, username } = Object(who) as Record<string, unknown>;
    if (tenant === undefined) tenant = request ? this.settings.tenantOf(request) : null;
    const wanted = parseInput(wantedUser, { id, username, tenant });
    const directory = await this.directories.for(request);
    const user = await findUser(directory.store, wanted);
    const principal = await this.signIn.admit(user, directory, {
      kind: 'app',
      scheme: 'app',
      mayBeExpired: true,
      mayBeEnrolled: true,
      forJob: forJob === true,
      otp: text ? { text, request } : undefined,
    });
    withProvedAt(principal, Date.now());
    return params ? this.memberships.join(principal, params, request) : principal;
  }
}

async function findUser(
  store: UserStore,
  { id, username, tenant }: z.output<typeof wantedUser>,
): Promise<UserRecord | null> {
  const nfcName = username && toNfc(username);
  if ([id, nfcName].some((text) => text !== undefined && !isName(text))) return null;
  if (id !== undefined) {
    if (nfcName || findsById(store)) return findOwner(store, { id, username: nfcName, tenant });
    throw notSupported('To find a user by id, the user store needs the method "findByUserId".');
  }
  if (!nfcName) throw invalidInput([{ path: '', message: 'Give an "id" or a "username".' }]);
  const user = await fromStore(() => store.findByUsername(nfcName, { tenant }));
  return user && belongsTo(user, tenant) ? user : null;
}
