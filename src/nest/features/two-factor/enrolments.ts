import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { BUNDLED_ENROLMENT, findEnrolment, recordOf } from '../../../core/enrolment.js';
import {
  accessDenied,
  conflict,
  describeError,
  fromStore,
  invalidInput,
  notFound,
  notSupported,
} from '../../../core/errors.js';
import { EventHub, type Caller } from '../../../core/events.js';
import { newStamp } from '../../../core/ids.js';
import type { Owner, OwnerId } from '../../../core/key-store.js';
import { isLocalUser, type Principal } from '../../../core/principal.js';
import type { AuthRequest } from '../../../core/request.js';
import { SecurityNotices, type SecurityNotice } from '../../../core/security-notices.js';
import { isName } from '../../../core/text.js';
import { findOwner, findsById, ownerOfUser } from '../../../core/user-lookup.js';
import type { UserRecord } from '../../../core/user-store.js';
import { endLinks } from '../../../management/accounts.js';
import { ALREADY_ENROLLED, EnrolmentWrites } from '../../../management/enrolments.js';
import { parseInput } from '../../../management/input.js';
import { Rights } from '../../../management/rights.js';
import { untilFresh } from '../../../management/versions.js';
import { UserDirectories, type UserDirectory } from '../../../mechanisms/user-directory.js';
import {
  ManagementCalls,
  type CallOptions,
  type Services,
} from '../../endpoints/management-calls.js';
import { principalOf, targetOf, type HttpRequest } from '../../http/exchange.js';
import { log } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { pagesOptions } from '../../pages/pages-options.js';
import { readOwner, type KeyOwner } from '../api-keys/api-key-manager.js';
import { SignIns } from '../sign-ins/sign-ins.js';
import { Codes, type Factor } from './codes.js';
import { refuseWithoutTwoFactor } from './missing-option.js';
import { hashRecoveryCode, newRecoveryCodes } from './recovery-codes.js';
import { newTotpSecret, setupOf, type TwoFactorSetup } from './totp.js';
import { twoFactorOf } from './two-factor-options.js';
import { checkIsPerson, checkMayEnrol, checkMayRemoveOwn } from './who-may.js';

const SETUP = 'two-factor-setup';
const SETUP_MS = 15 * 60_000;
const NOT_BEGUN = 'No set-up is waiting for a code, or it has expired. Begin again.';

export const confirmationBody = z.strictObject({ otp: z.string() });

/** A factor that is not confirmed yet. */
interface Setup {
  /** The sign-in that began it, which alone may see the secret again. */
  sessionId: string | undefined;
}

/** One call about one user. */
export interface Call {
  who: { id: string; username: string | undefined };
  directory: UserDirectory;
  caller: Caller;
  request: AuthRequest | undefined;
  sessions: Services['sessions'];
}

/** Setting up and removing a second factor, for the routes, the pages and the manager alike. */
@Injectable()
export class Enrolments {
  constructor(
    private readonly settings: Settings,
    private readonly calls: ManagementCalls,
    private readonly directories: UserDirectories,
    private readonly codes: Codes,
    private readonly signIns: SignIns,
    private readonly events: EventHub,
    private readonly notices: SecurityNotices,
  ) {}

  /** Turns a refusal into an `HttpException`. `name` says in events what was refused. */
  run<Result>(
    name: string,
    user: KeyOwner,
    options: CallOptions,
    act: (call: Call) => Promise<Result>,
  ): Promise<Result> {
    const {
      user: { id, username, issuer },
      callOptions,
    } = readOwner(user, options);
    const { request } = options;
    return this.calls.run(name, callOptions, async ({ sessions, context: caller }) => {
      if (!twoFactorOf(this.settings)) refuseWithoutTwoFactor();
      if (issuer !== undefined) throw accessDenied("an outside issuer's subject is no local user");
      const directory = await this.directories.for(request);
      return act({ who: { id: String(id), username }, directory, caller, request, sessions });
    });
  }

  /** For a route about its own caller. */
  forCaller<Result>(request: HttpRequest, act: (call: Call) => Promise<Result>): Promise<Result> {
    return this.forUser(request, principalOf(request)!, act);
  }

  forUser<Result>(
    request: HttpRequest,
    user: KeyOwner,
    act: (call: Call) => Promise<Result>,
  ): Promise<Result> {
    return this.run(targetOf(request), user, { request }, act);
  }

  async begin(call: Call): Promise<TwoFactorSetup> {
    const { records } = call.directory.database;
    const { owner } = await this.findUnenrolled(call);
    const [id, secret] = [recordOf(owner, SETUP), await newTotpSecret()];
    const setup: Setup = { sessionId: call.caller.actor?.sessionId };
    const data = { ...this.codes.newFactor(secret, id), ...setup };
    await untilFresh(async () => {
      const now = Date.now();
      const record = { ...id, tenant: owner.tenant, owner, group: null, expiresAt: now + SETUP_MS };
      await fromStore(() => records.take(id, now));
      const added = await fromStore(() => records.add({ ...record, data }, now));
      if (added === 'missing') throw notFound('user');
      return added === 'duplicate' ? 'stale' : added;
    });
    return this.describe(secret, owner);
  }

  /** The set-up that the caller's own sign-in has begun. */
  async findBegun(call: Call): Promise<TwoFactorSetup | undefined> {
    const { directory, caller } = call;
    const id = recordOf(ownerIdOf(call), SETUP);
    const record = await fromStore(() => directory.database.records.find(id, Date.now()));
    const begunBy = (record?.data as Setup | undefined)?.sessionId;
    if (!record || begunBy === undefined || begunBy !== caller.actor?.sessionId) return undefined;
    return this.describe(this.codes.secretOf(record), record.owner!);
  }

  async confirm(call: Call, input: unknown): Promise<{ recoveryCodes: string[] }> {
    const { directory, caller } = call;
    const { user, owner } = await this.findUnenrolled(call);
    const proved = await this.takeSetup(owner, parseInput(confirmationBody, input).otp, call);
    const recoveryCodes = newRecoveryCodes();
    const factor: Factor = { ...proved, recoveryCodes: recoveryCodes.map(hashRecoveryCode) };

    // First, while they still count as live, so that each gets its event.
    await call.sessions.revokeAll(owner, caller.actor?.sessionId, caller);
    await endLinks(directory, user, owner.tenant);
    const stamps = { before: directory.stampOf(user, ''), after: newStamp() };
    await new EnrolmentWrites(directory.database).add(owner, factor, stamps);
    this.announce('twoFactorEnabled', user, call);
    if (caller.actor) await this.upgradeSignIn(caller.actor, factor, stamps.after, directory);
    return { recoveryCodes };
  }

  /** Does nothing for a user who is not enrolled. */
  async remove(call: Call): Promise<void> {
    const { who, directory, caller } = call;
    const { actor } = caller;
    checkIsPerson(actor);
    const owner = ownerIdOf(call);
    // The record has the name by which a store with one method finds its user.
    const record = isName(who.id) ? await this.findRecord(call) : null;
    const username = who.username ?? record?.owner?.username;
    if (username === undefined && !findsById(directory.store)) return;
    const user = await this.findUser({ ...call, who: { ...who, username } });
    if (actor && isLocalUser(actor, who.id))
      checkMayRemoveOwn(actor, Boolean(await findEnrolment(user, directory)));
    else new Rights(this.settings.roles, actor).checkNewCredential(user);
    if (await new EnrolmentWrites(directory.database).remove(owner))
      this.announce('twoFactorRemoved', user, call);
  }

  /** `undefined` for a user who is not enrolled. */
  async statusOf(call: Call): Promise<{ recoveryCodesLeft: number } | undefined> {
    if (!(await findEnrolment(await this.findUser(call), call.directory))) return undefined;
    const factor = (await this.findRecord(call))?.data as Factor | undefined;
    return { recoveryCodesLeft: factor?.recoveryCodes.length ?? 0 };
  }

  private findRecord(call: Call) {
    const id = recordOf(ownerIdOf(call));
    return fromStore(() => call.directory.database.records.find(id, Date.now()));
  }

  private async findUser({
    who,
    directory: { store },
    caller: { tenant },
  }: Call): Promise<UserRecord> {
    if (who.username === undefined && !findsById(store)) {
      throw notSupported('Give the user with its name, or add "findByUserId" to the user store.');
    }
    const user = isName(who.id) && (await findOwner(store, { ...who, tenant }));
    if (!user) throw notFound('user');
    return user;
  }

  private async findUnenrolled(call: Call): Promise<{ user: UserRecord; owner: Owner }> {
    checkMayEnrol(call.caller.actor, call.who.id);
    const user = await this.findUser(call);
    if (call.caller.actor) call.directory.checkStillProved(call.caller.actor, user);
    if (await findEnrolment(user, call.directory)) throw conflict(ALREADY_ENROLLED);
    return { user, owner: ownerOfUser(user, call.directory.isBundled) };
  }

  /** Of parallel confirmations, one gets it. */
  private async takeSetup(owner: Owner, otp: string, { directory, caller }: Call): Promise<Factor> {
    const id = recordOf(owner, SETUP);
    const verdict = await this.codes.spend(id, otp, owner.username, caller);
    if (verdict === 'wrong' || verdict === 'used') {
      throw invalidInput([{ path: 'otp', message: 'must be what the app shows now' }]);
    }
    const isTaken =
      verdict !== 'missing' &&
      (await fromStore(() => directory.database.records.take(id, Date.now())));
    if (!isTaken) throw conflict(NOT_BEGUN);
    const { sessionId, ...factor } = verdict as Factor & Setup;
    return { ...factor, failures: [] };
  }

  /** The sign-in that sent the code has passed the second factor by that. */
  private async upgradeSignIn(
    actor: Principal,
    { id }: Factor,
    stamp: string,
    directory: UserDirectory,
  ): Promise<void> {
    if (actor.sessionId === undefined) return;
    const enrolment = directory.isBundled ? BUNDLED_ENROLMENT : id;
    try {
      await this.signIns.changeDetails(actor.sessionId, (details) => ({ ...details, enrolment }));
      // Not to the stamp that the user has by now, which may be that of a reset.
      if (directory.isBundled) await directory.database.sessions.restamp(actor.sessionId, stamp);
    } catch (error) {
      // The user can sign in again, but could never read the recovery codes again.
      log.warn(`A sign-in has ended by its own set-up of two-factor: ${describeError(error)}`);
    }
  }

  private describe(secret: string, { username, tenant }: Owner): Promise<TwoFactorSetup> {
    const { pages } = this.settings.of(pagesOptions);
    const title = pages ? pages.title : undefined;
    const appName = twoFactorOf(this.settings)!.appName ?? title ?? this.settings.options.realm;
    return setupOf(secret, appName, tenant === null ? username : `${username} (${tenant})`);
  }

  private announce(
    kind: SecurityNotice['kind'],
    user: UserRecord,
    { caller, request }: Call,
  ): void {
    this.events.emit({ type: kind, userId: String(user.id) }, caller);
    this.notices.send({ kind, user, request });
  }
}

function ownerIdOf({ who, directory, caller }: Call): OwnerId {
  return { id: who.id, tenant: caller.tenant, external: !directory.isBundled };
}
