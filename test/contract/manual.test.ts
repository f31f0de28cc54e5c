import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { hash } from '@node-rs/bcrypt';
import { DataSource } from 'typeorm';
import { basic, key, PASSWORD, startApp } from '../support/app.js';
import { importSample } from '../support/samples.js';

const PAGE = 'docs/guides/use-your-own-user-table.md';

describe('the TypeORM store of the manual', () => {
  const environment = { ...process.env };
  let http, accounts;

  beforeAll(async () => {
    Object.assign(process.env, { APP_DATABASE: ':memory:', DATABASE_URL: 'sqlite::memory:' });
    const { AppModule } = await importSample(PAGE, 'app.module.ts');
    const started = await startApp({ auth: AppModule });
    http = started.http;
    accounts = started.app.get(DataSource).getRepository('Account');
  });

  afterAll(() => void (process.env = environment));

  async function addAccount(email: string) {
    return accounts.save({ email, bcryptHash: await hash(PASSWORD, 4), roles: ['EDITOR'] });
  }
  const me = (headers) => http.get('/auth/me').set(headers);

  it('signs in with a bcrypt hash and a numeric id, and leaves the hash alone', async () => {
    const { id, bcryptHash } = await addAccount('ada@example.com');
    const { body } = await me(basic('Ada@example.com')).expect(200);
    expect(body).toMatchObject({ id: String(id), username: 'ada@example.com', roles: ['EDITOR'] });
    await me(basic('ada@example.com', 'wrong')).expect(401);
    await me(basic('nobody@example.com')).expect(401);
    expect(await accounts.findOneBy({ id })).toMatchObject({ bcryptHash });
  });

  it('ends the session with a new password, and the key with the account', async () => {
    const { id, email } = await addAccount('grace@example.com');
    const credentials = { username: email, password: PASSWORD };
    const { apiKey } = (await http.post('/auth/api-key').send(credentials).expect(201)).body;
    const login = await http.post('/auth/login').send(credentials).expect(200);
    const session = { Cookie: login.headers['set-cookie'][0].split(';')[0] };
    await me(session).expect(200);

    await accounts.update(id, { bcryptHash: await hash('another password', 4) });
    await me(session).expect(401);
    await me(key(apiKey)).expect(200);
    await accounts.update(id, { active: false });
    await me(key(apiKey)).expect(401);
  });
});

it('accepts the keys that the store of the manual keeps, and no others', async () => {
  const userStore = new (await importSample(PAGE, 'partner-store.ts')).PartnerStore();
  userStore.add({ id: 7, username: 'acme', roles: ['PARTNER'] }, 'acme-key');
  const { http } = await startApp({ options: { userStore } });
  const { body } = await http.get('/auth/me').set(key('acme-key')).expect(200);
  expect(body).toMatchObject({ id: '7', apiKeyId: 'partner-7', roles: ['PARTNER'] });
  await http.get('/auth/me').set(key('other-key')).expect(401);
});

it('asks the directory of the manual each time, but never about an empty password', async () => {
  const { DirectoryStore } = await importSample(PAGE, 'directory-store.ts');
  const binds: string[] = [];
  const userStore = new DirectoryStore({
    search: async (uid) => ({ uuid: 'u-1', uid, groups: [] }),
    bind: async (_, password) => binds.push(password) > 0 && password !== 'wrong',
  });
  const { http } = await startApp({ options: { userStore } });
  const statuses: number[] = [];
  for (const password of ['right', 'right', 'wrong', '']) {
    statuses.push((await http.get('/auth/me').set(basic('ada', password))).status);
  }
  expect(statuses).toEqual([200, 200, 401, 401]);
  expect(binds).toEqual(['right', 'right', 'wrong']);
});
