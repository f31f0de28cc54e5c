import { AuthEvents, type Mail } from '../../src/index.js';
import { Outbox } from '../../src/nest/features/accounts/outbox.js';
import { basic, PASSWORD, startApp, USERS } from './app.js';
import { quickHasher } from './sign-in.js';

export const PUBLIC_URL = 'https://app.example.com';

let lastClient = 0;

/** An app's own table, which is both its `userStore` and its `accounts.store`. */
export class OwnTable {
  readonly rows: any[] = [];

  private find(tenant, matches: (row) => boolean) {
    const row = this.rows.find((row) => (row.tenant ?? null) === tenant && matches(row));
    return row && { ...row };
  }

  async findByUsername(username, { tenant }) {
    return this.find(tenant, (row) => row.username.toLowerCase() === username.toLowerCase());
  }

  async findByUserId(id, { tenant }) {
    return this.find(tenant, (row) => String(row.id) === id);
  }

  async findByEmail(email, { tenant }) {
    return this.find(tenant, (row) => row.email?.toLowerCase() === email.toLowerCase());
  }

  async create(user, { tenant }) {
    const row = { ...user, tenant, id: this.rows.length + 1, emailVerified: true };
    this.rows.push(row);
    return { ...row };
  }

  async setPassword({ id }, passwordHash) {
    this.rows[id - 1].passwordHash = passwordHash;
  }

  async setEmail({ id }, email) {
    const row = this.rows[id - 1];
    if (row.username === row.email) row.username = email;
    Object.assign(row, { email, emailVerified: true });
  }
}

/** The options for an `OwnTable` that holds the admin `ada`. */
export async function ownTableOptions(table = new OwnTable()) {
  const passwordHash = await quickHasher.hash(PASSWORD);
  table.rows.push({ id: 1, username: 'ada', roles: ['ADMIN'], passwordHash });
  return { users: [], userStore: table, controllers: { users: true }, accounts: { store: table } };
}

/** Starts an app with `accounts` and a mailer that keeps what it is given. */
export async function startWithAccounts({ accounts, ...options }: any = {}, settings: any = {}) {
  const sent: Mail[] = [];
  const started = await startApp({
    trustProxy: 'loopback',
    options: {
      users: USERS,
      passwordHasher: quickHasher,
      publicUrl: PUBLIC_URL,
      accounts: {
        mailer: { send: (mail) => sent.push(mail) },
        signUp: { roles: ['USER'] },
        ...accounts,
      },
      ...options,
    },
    ...settings,
  });
  const events: any[] = [];
  started.app.get(AuthEvents).events$.subscribe((event) => events.push(event));

  /** Each request comes from a client of its own, so that no test meets another's limit. */
  const post = (path, body, headers = {}) => {
    const client = `10.0.${++lastClient >> 8}.${lastClient & 255}`;
    return started.http
      .post(path)
      .set({ 'X-Forwarded-For': client, ...headers })
      .send(body);
  };
  /** The mails since it was last asked, once all are out. */
  const mails = async () => {
    await started.app.get(Outbox).flush();
    return sent.splice(0);
  };
  /** Makes a request that must be accepted, and gives its one mail. */
  const mailFor = async (path, body, headers = {}) => {
    await mails();
    await post(path, body, headers).expect(202);
    const found = await mails();
    expect(found).toHaveLength(1);
    return found[0];
  };
  /** Signs a person up, and gives the user. */
  const join = async (email, fields = {}, headers = {}) => {
    const { token } = await mailFor('/auth/sign-up', { email }, headers);
    const body = { token, password: PASSWORD, ...fields };
    return (await post('/auth/sign-up/confirm', body, headers).expect(201)).body;
  };
  const me = (name, password = PASSWORD, headers = {}) =>
    started.http.get('/auth/me').set({ ...basic(name, password), ...headers });

  return { ...started, events, post, mails, mailFor, join, me };
}

export type AppWithAccounts = Awaited<ReturnType<typeof startWithAccounts>>;
