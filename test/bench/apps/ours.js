import { randomBytes } from 'node:crypto';
import { fork } from 'node:child_process';
import { ServerResponse } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ACTIVE_USERS, PASSWORD, ROLE } from '../support/users.js';
import { activeAmong, basic, bearer, key, keyOf, nameOf, range } from '../support/users.js';
import { ROUTE } from './controllers.js';

const PAGE_SIZE = 50;

export async function setUp(settings) {
  const { source, scheme, database, users = ACTIVE_USERS, seed = !database, events } = settings;
  const load = (file) => import(pathToFileURL(join(source, file)).href);
  const library = await load('index.js');
  const { AuthModule, AuthEvents, PermitAll, RolesAllowed } = library;
  if (events === 'removed') removeEvents(await load('mechanisms/chain.js'));
  if (settings.skipsHashing) skipHashing(await load('passwords/hashing.js'));

  const options = {
    ...(database && { database }),
    ...(seed && { users: population(users, await library.hashPassword(PASSWORD)) }),
    ...(scheme === 'token' && { jwt: { secret: randomBytes(32).toString('hex') } }),
    ...(scheme === 'session' && { session: true }),
    ...(settings.allOptions && allOptions()),
    ...(settings.rules && { rules: urlRules(settings.rules) }),
    ...settings.options,
  };
  return {
    imports: [AuthModule.forRoot(options)],
    protect: [settings.permitAll ? PermitAll() : RolesAllowed(ROLE)],
    open: [PermitAll()],
    async client(app) {
      if (events === 'subscribed') app.get(AuthEvents).events$.subscribe(() => {});
      if (settings.lastPage) return lastPage(app.get(library.UserManager));
      if (settings.neighbour) startNeighbour(source, database, users);
      if (!scheme) return {};
      const credentialOf = credentialMakers(app, library)[scheme];
      // One at a time: a thousand sign-ins at once would outwait PostgreSQL's pool.
      const credentials = [];
      for (const index of activeAmong(users, settings.active))
        credentials.push(await credentialOf(index));
      return { credentials };
    },
  };
}

// All share one hash, since making 100,000 would take a quarter of an hour. Each is still verified
// and remembered on its own.
function population(users, passwordHash) {
  return range(users).map((index) => ({
    username: nameOf(index),
    passwordHash,
    roles: index === 0 ? [ROLE, 'ADMIN'] : [ROLE],
    apiKeys: [keyOf(index)],
  }));
}

/** No request of a run sends a mail or signs in with the provider, so neither is ever contacted. */
function allOptions() {
  const secret = () => randomBytes(32).toString('hex');
  return {
    publicUrl: 'https://app.invalid',
    jwt: { secret: secret() },
    session: true,
    twoFactor: { encryptionKeys: [secret()], requiredFor: ['AUDITOR'] },
    accounts: { mailer: { send() {} }, from: 'app@app.invalid', signUp: { roles: [ROLE] } },
    oidc: { acme: { issuer: 'https://id.invalid', clientId: 'bench', clientSecret: secret() } },
    pages: true,
  };
}

function startNeighbour(...args) {
  const child = fork(new URL('../support/neighbour.js', import.meta.url), args, { execArgv: [] });
  // Without it, the row would measure a quiet file.
  child.on('exit', () => process.exit(1));
}

function credentialMakers(app, { Authenticator, UserStore }) {
  const authenticator = app.get(Authenticator);
  const expressResponse = app.getHttpAdapter().getInstance().response;
  async function principalOf(index) {
    const user = await app.get(UserStore).findByUsername(nameOf(index), { tenant: null });
    return { ...user, scheme: 'basic' };
  }
  return {
    basic: (index) => basic(nameOf(index)),
    key: (index) => key(keyOf(index)),
    async token(index) {
      return bearer((await authenticator.issueToken(await principalOf(index))).access_token);
    },
    async session(index) {
      const request = { method: 'POST', headers: {}, ip: '127.0.0.1' };
      const response = Object.setPrototypeOf(new ServerResponse(request), expressResponse);
      await authenticator.startSession(await principalOf(index), request, response);
      return { Cookie: String(response.getHeader('set-cookie')).split(';')[0] };
    },
  };
}

async function lastPage(userManager) {
  let cursor = null;
  for (;;) {
    const { nextCursor } = await userManager.list({ limit: PAGE_SIZE, cursor });
    if (!nextCursor) return { path: `/users?cursor=${cursor}`, credentials: [key(keyOf(0))] };
    cursor = nextCursor;
  }
}

/** Every shape of rule. The one that matches the measured route comes last. */
function urlRules(count) {
  const shapes = [
    (n) => ({ path: `/area-${n}/*` }),
    (n) => ({ path: `/area-${n}/:id/refund`, methods: ['POST'] }),
    (n) => ({ path: `${ROUTE}/archive-${n}` }),
    (n) => ({ path: `/:tenant/area-${n}`, query: { mode: 'edit' } }),
    (n) => ({ path: `*.type${n}` }),
  ];
  const others = range(count - 1).map((n) => shapes[n % shapes.length](n));
  return [
    ...others.map((rule) => ({ ...rule, access: ['ADMIN'] })),
    { path: ROUTE, access: [ROLE] },
  ];
}

/** No option turns events off, so the baseline drops the one call that a good request makes. */
function removeEvents({ MechanismChain }) {
  if (!MechanismChain.prototype.reportSuccess) throw new Error('"reportSuccess" has moved.');
  MechanismChain.prototype.reportSuccess = () => {};
}

/** A million real hashes would take hours. Each guess is still queued, refused and counted. */
function skipHashing({ DefaultPasswordHasher }) {
  DefaultPasswordHasher.prototype.verify = async () => false;
}
