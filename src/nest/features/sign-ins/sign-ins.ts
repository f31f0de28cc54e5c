import { Inject, Injectable } from '@nestjs/common';
import { Background, PURGE_INTERVAL_MS } from '../../../core/background.js';
import type { Database } from '../../../core/database.js';
import { busy, fromStore, invalidCredentials } from '../../../core/errors.js';
import { EventHub } from '../../../core/events.js';
import { addToOrigin, isDelegated, originOf } from '../../../core/origin.js';
import { passwordMarkOf } from '../../../core/password-state.js';
import { withProvedAt, type Principal } from '../../../core/principal.js';
import { headerOf, ipOf, occasionOf, type AuthRequest } from '../../../core/request.js';
import type { SessionStore, StoredSession } from '../../../core/session-store.js';
import { detailsOf, hasBecomeService, type SignInDetails } from '../../../core/sign-in-details.js';
import { MAX_NAME_LENGTH, printable } from '../../../core/text.js';
import type { UserRecord } from '../../../core/user-store.js';
import { decodeHeaderText } from '../../../mechanisms/authorization.js';
import { SignIn, type Traded } from '../../../mechanisms/sign-in.js';
import type { Stamp, UserDirectory } from '../../../mechanisms/user-directory.js';
import { DATABASE } from '../../options/injection.js';

// A sign-in may end this share of the idle limit early, and so needs no write on most requests.
const TOUCH_SHARE = 0.01;
const MAX_USER_AGENT_LENGTH = 512;
const MAX_WRITES = 20;

/** What a cookie or a token says of its sign-in, and the options for its kind. */
export interface SignInLookup {
  id: string;
  scheme: 'session' | 'bearer';
  stampKey: Stamp['key'];
  limits: { idleSeconds: number; maxSeconds: number; maxPerUser: number };
}

export interface LiveSignIn {
  lookup: SignInLookup;
  session: StoredSession;
  user: UserRecord;
  directory: UserDirectory;
}

/** The life of a stored sign-in, alike for a cookie and for a chain of refresh tokens. */
@Injectable()
export class SignIns {
  private readonly store: SessionStore;

  constructor(
    @Inject(DATABASE) { sessions, records }: Database,
    private readonly signIn: SignIn,
    private readonly events: EventHub,
    private readonly background: Background,
  ) {
    this.store = sessions;
    background.every(PURGE_INTERVAL_MS, 'purge sessions', () => sessions.purge(Date.now()));
    background.every(PURGE_INTERVAL_MS, 'purge records', () => records.purge(Date.now()));
  }

  async start(
    { id, scheme, stampKey, limits }: SignInLookup,
    { user, owner, directory, provedAt, enrolment }: Traded,
    { actor, request }: { actor: Principal; request: AuthRequest | undefined },
    ownDetails: object = {},
  ): Promise<void> {
    const now = Date.now();
    const details: SignInDetails = {
      ...ownDetails,
      ...(!directory.isBundled && { mark: passwordMarkOf(user, directory.store) }),
      ...(user.serviceAccount ? { isService: true } : {}),
      ...(enrolment && { enrolment }),
    };
    const session: StoredSession = {
      hash: id,
      scheme,
      owner: { ...owner, external: !directory.isBundled },
      stamp: directory.stampOf(user, stampKey),
      createdAt: now,
      lastSeenAt: now,
      expiresAt: expiryOf(limits, now, now),
      provedAt,
      ...clientOf(request),
      ...(Object.keys(details).length > 0 && { details }),
    };
    await fromStore(() => this.store.add(session, limits.maxPerUser));
    this.events.emit(
      { type: 'signedIn', userId: owner.id, sessionId: id, scheme },
      { actor, ip: ipOf(request), tenant: owner.tenant },
    );
  }

  /** One round trip for a user of the bundled database. */
  async findLive(lookup: SignInLookup, directory: UserDirectory): Promise<LiveSignIn | undefined> {
    const found = await this.find(lookup.id, directory);
    if (!found) return undefined;
    const { session, user } = found;
    if ((session.scheme ?? 'session') !== lookup.scheme) return undefined;
    const expiresAt = expiryOf(lookup.limits, session.createdAt, session.lastSeenAt);
    const hasEnded =
      Date.now() >= Math.min(expiresAt, session.expiresAt) ||
      hasBecomeService(user, session) ||
      directory.whyRefused(user, { value: session.stamp, key: lookup.stampKey });
    return hasEnded ? undefined : { lookup, session, user, directory };
  }

  /** For a token that was delegated from a sign-in, to a service that need not have its options. */
  async userOf(id: string, directory: UserDirectory): Promise<UserRecord> {
    const found = await this.find(id, directory);
    if (
      !found ||
      Date.now() >= found.session.expiresAt ||
      hasBecomeService(found.user, found.session)
    ) {
      throw invalidCredentials('the sign-in has ended');
    }
    return found.user;
  }

  async admit({
    lookup: { id, scheme, stampKey },
    session,
    user,
    directory,
  }: LiveSignIn): Promise<Principal> {
    const kind = scheme === 'session' ? 'session' : 'token';
    const { enrolment } = detailsOf(session);
    const principal = await this.signIn.admit(user, directory, { kind, scheme, enrolment });
    principal.sessionId = id;
    addToOrigin(principal, { stampKey });
    return withProvedAt(principal, session.provedAt);
  }

  keepAlive({ lookup: { id, limits }, session }: LiveSignIn, request: AuthRequest): void {
    if (occasionOf(request) === 'recheck') return;
    const now = Date.now();
    if (now - session.lastSeenAt < limits.idleSeconds * 1000 * TOUCH_SHARE) return;
    const expiresAt = expiryOf(limits, session.createdAt, now);
    this.background.run(id, () => this.store.touch(id, now, expiresAt));
  }

  /** Counts as a use. Gives `false` if the details have changed since they were read. */
  renew({ lookup: { id, limits }, session }: LiveSignIn, details: object): Promise<boolean> {
    const lastSeenAt = Math.max(Date.now(), session.lastSeenAt);
    const expiresAt = expiryOf(limits, session.createdAt, lastSeenAt);
    return fromStore(() =>
      this.store.renew(id, session.details!, { details, lastSeenAt, expiresAt }),
    );
  }

  /** Repeats until no other write has come between. `change` gives `undefined` to leave them. */
  async changeDetails(id: string, change: (details: object) => object | undefined): Promise<void> {
    for (let write = 0; write < MAX_WRITES; write++) {
      const session = await fromStore(() => this.store.find(id));
      const details = session && change(detailsOf(session));
      if (!details) return;
      const renewal = { details, lastSeenAt: session.lastSeenAt, expiresAt: session.expiresAt };
      if (await fromStore(() => this.store.renew(id, session.details, renewal))) return;
    }
    throw busy();
  }

  /** Binds the principal's sign-in to the password that its user has now, if that is as expected. */
  async keep(
    principal: Principal,
    directory: UserDirectory,
    isExpected?: (user: UserRecord) => Promise<boolean>,
  ): Promise<void> {
    const { sessionId, username } = principal;
    if (sessionId === undefined || isDelegated(principal)) return;
    const found = await this.find(sessionId, directory);
    if (found?.session.owner.id !== principal.id) {
      throw invalidCredentials('the sign-in has ended', username);
    }
    const reason = directory.whyRefused(found.user);
    if (reason) throw invalidCredentials(reason, username);
    if (isExpected && !(await isExpected(found.user!))) {
      throw invalidCredentials('the password has changed again', username);
    }
    const stampKey = directory.isBundled ? '' : originOf(principal)?.stampKey;
    if (stampKey === undefined) {
      throw new TypeError(
        "SessionManager.keep needs the request's own principal, or a copy by spread.",
      );
    }
    await fromStore(() => this.store.restamp(sessionId, directory.stampOf(found.user, stampKey)));
    if (directory.isBundled) return;
    const mark = passwordMarkOf(found.user, directory.store);
    await this.changeDetails(sessionId, (details) => ({ ...details, mark }));
  }

  /** For whoever holds the sign-in's cookie or one of its tokens. */
  async signOut(id: string, request: AuthRequest): Promise<void> {
    const session = this.events.observed ? await fromStore(() => this.store.find(id)) : null;
    if (!(await this.remove(id)) || !session) return;
    const { owner, scheme = 'session' } = session;
    this.events.emit(
      { type: 'signedOut', userId: owner.id, sessionId: id },
      { actor: { ...owner, scheme }, ip: ipOf(request), tenant: owner.tenant },
    );
  }

  /** Tells whether it was this call that ended it. */
  remove(id: string): Promise<boolean> {
    return fromStore(() => this.store.remove(id));
  }

  private async find(
    id: string,
    directory: UserDirectory,
  ): Promise<Pick<LiveSignIn, 'session' | 'user'> | null> {
    if (directory.isBundled) return fromStore(() => directory.database.users.findSession(id));
    const session = await fromStore(() => this.store.find(id));
    const user = session?.owner.external && (await directory.findOwner(session.owner));
    return user ? { session, user } : null;
  }
}

function expiryOf(limits: SignInLookup['limits'], createdAt: number, lastSeenAt: number): number {
  const { idleSeconds, maxSeconds } = limits;
  return Math.ceil(Math.min(lastSeenAt + idleSeconds * 1000, createdAt + maxSeconds * 1000));
}

/** Behind a proxy, even the address may be any text that the client chose. */
function clientOf(request: AuthRequest | undefined): Pick<StoredSession, 'ip' | 'userAgent'> {
  const [ip, userAgent] = [ipOf(request), request && headerOf(request, 'user-agent')];
  return {
    ...(ip && { ip: asLine(ip, MAX_NAME_LENGTH) }),
    ...(userAgent && { userAgent: asLine(decodeHeaderText(userAgent), MAX_USER_AGENT_LENGTH) }),
  };
}

function asLine(text: string, maxLength: number): string {
  return printable(text.slice(0, maxLength)).slice(0, maxLength).toWellFormed();
}
