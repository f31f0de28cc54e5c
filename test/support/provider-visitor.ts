import { randomUUID } from 'node:crypto';
import { AuthEvents } from '../../src/index.js';
import { key, PASSWORD, startApp, USERS } from './app.js';
import { quickHasher } from './sign-in.js';

export const PUBLIC_URL = 'https://app.example';

/** An app with these entries under `oidc`, and the list of its events. */
export async function startWithProviders(
  oidc,
  { options = {}, ...more }: any = {},
  start = startApp,
) {
  const base = { session: true, publicUrl: PUBLIC_URL, passwordHasher: quickHasher };
  const users = options.userStore ? {} : { users: USERS };
  const app = await start({ ...more, options: { ...base, ...users, oidc, ...options } });
  const events: any[] = [];
  app.app.get(AuthEvents).events$.subscribe((event) => events.push(event));
  return { ...app, events };
}

/** The claims of someone whom no test has used before. */
export function newPerson(more = {}) {
  const sub = randomUUID();
  return { sub, email: `${sub}@acme.example`, email_verified: true, ...more };
}

export async function addUser({ http }, fields = {}) {
  const user = { username: randomUUID(), password: PASSWORD, ...fields };
  return (await http.post('/users').set(key('ada-key')).send(user).expect(201)).body;
}

/** A client that keeps cookies, and follows no redirect. */
export class Visitor {
  readonly cookies = new Map<string, string>();

  constructor(
    public app,
    public headers = {},
    private readonly auth = '/auth',
  ) {}

  /** A URL stands for its path and query, since the tests' public host does not exist. */
  async send(method, target: string | URL, body?, headers = {}) {
    const path = typeof target === 'string' ? target : target.pathname + target.search;
    const Cookie = [...this.cookies].map((pair) => pair.join('=')).join('; ');
    const response = await this.app.http[method](path)
      .set({ Cookie, ...this.headers, ...headers })
      .send(body);
    for (const line of response.headers['set-cookie'] ?? []) {
      const [name, value] = line.split(';')[0].split('=');
      this.cookies.set(name, value);
    }
    return response;
  }

  get = (target) => this.send('get', target);

  /** The user of its session, if it has one. */
  async me() {
    const { status, body } = await this.get(`${this.auth}/me`);
    expect([200, 401]).toContain(status);
    return status === 200 ? body : undefined;
  }

  async usePassword(username) {
    const body = { username, password: PASSWORD };
    expect((await this.send('post', `${this.auth}/login`, body)).status).toBe(200);
    return this;
  }

  /** Gives the provider's URL. */
  async begin(name, query = '') {
    const { status, headers } = await this.get(`${this.auth}/oidc/${name}${query}`);
    expect(status).toBe(303);
    return headers.location;
  }

  async beginLink(name, body = {}) {
    const response = await this.send('post', `${this.auth}/oidc/${name}/link`, body);
    expect(response.status).toBe(200);
    return response.body.url;
  }

  /** Gives the answer to the callback. */
  async signIn(name, provider, claims, more?) {
    return this.get(provider.approve(await this.begin(name), claims, more));
  }

  async link(name, provider, claims) {
    return this.get(provider.approve(await this.beginLink(name), claims));
  }

  unlink = (name) => this.send('delete', `${this.auth}/oidc/${name}/link`);
}
