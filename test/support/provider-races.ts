import { UserManager } from '../../src/index.js';
import { startMockProvider } from './mock-provider.js';
import { addUser, newPerson, startWithProviders, Visitor } from './provider-visitor.js';

const statusesOf = (answers) => answers.map(({ status }) => status).sort();

/** What must hold for links when two instances share a database. */
export function testProviderRaces(createUrl: () => Promise<string | undefined>) {
  let acme, other, apps;
  beforeAll(async () => {
    [acme, other] = [await startMockProvider(), await startMockProvider()];
    const oidc = { acme: { ...acme.entry, newUsers: true }, other: other.entry };
    const options = { database: await createUrl() };
    const first = await startWithProviders(oidc, { options });
    apps = [first, options.database ? await startWithProviders(oidc, { options }) : first];
  });
  afterAll(() => Promise.all(apps.map((app) => app.close())));

  /** The same browser, at each instance. */
  const atEach = (visitor: Visitor) =>
    apps.map((app) => Object.assign(new Visitor(app), { cookies: visitor.cookies }));

  test('an attempt that one instance began works once, at any', async () => {
    const visitor = new Visitor(apps[0]);
    const callback = acme.approve(await visitor.begin('acme'), newPerson());
    const tabs = [...atEach(visitor), ...atEach(visitor)];
    const answers = await Promise.all(tabs.map((tab) => tab.get(callback)));
    expect(statusesOf(answers)).toEqual([303, 400, 400, 400]);
  });

  test('parallel first sign-ins make one user, and all get in', async () => {
    const person = newPerson();
    const visitors = [0, 1, 2, 3].map((at) => new Visitor(apps[at % 2]));
    const urls = await Promise.all(visitors.map((visitor) => visitor.begin('acme')));
    // Each with another address, so that the users' unique names cannot be what decides it.
    const answers = await Promise.all(
      visitors.map((visitor, at) =>
        visitor.get(
          acme.approve(urls[at], { ...person, email: `${person.sub}${at}@acme.example` }),
        ),
      ),
    );
    expect(statusesOf(answers)).toEqual([303, 303, 303, 303]);
    const { body } = await apps[0].http.get(`/users?q=${person.sub}`).set('X-API-Key', 'ada-key');
    expect(body.data).toHaveLength(1);
    for (const visitor of visitors) expect((await visitor.me()).id).toBe(body.data[0].id);
  });

  test('of two users who link one identity at once, one gets it', async () => {
    const person = newPerson();
    const visitors: Visitor[] = await Promise.all(
      apps.map(async (app) => new Visitor(app).usePassword((await addUser(app)).username)),
    );
    const answers = await Promise.all(visitors.map((each) => each.link('other', other, person)));
    expect(statusesOf(answers)).toEqual([303, 409]);
  });

  test('of two identities that a user links at once, one is kept', async () => {
    const visitor = await new Visitor(apps[0]).usePassword((await addUser(apps[0])).username);
    const urls = [await visitor.beginLink('other'), await visitor.beginLink('other')];
    const answers = await Promise.all(
      atEach(visitor).map((tab, at) => tab.get(other.approve(urls[at], newPerson()))),
    );
    expect(statusesOf(answers)).toEqual([303, 409]);
  });

  test('of the last two ways in, parallel calls unlink one', async () => {
    for (let round = 0; round < 3; round++) {
      const [visitor, person] = [new Visitor(apps[0]), newPerson()];
      await visitor.signIn('acme', acme, person);
      await visitor.link('other', other, person);
      const [here, there] = atEach(visitor);
      const answers = await Promise.all([here.unlink('acme'), there.unlink('other')]);
      expect(statusesOf(answers)).toEqual([204, 409]);
      const [name, provider] = answers[0].status === 409 ? ['acme', acme] : ['other', other];
      const again = new Visitor(apps[1]);
      await again.signIn(name, provider, person);
      expect((await again.me()).id).toBe((await visitor.me()).id);
    }
  });

  test("a removed user's identity leads to no later user of that name", async () => {
    const [person, user] = [newPerson(), await addUser(apps[0])];
    await (await new Visitor(apps[0]).usePassword(user.username)).link('other', other, person);
    await apps[0].app.get(UserManager).remove(user.id);
    await addUser(apps[0], { username: user.username });
    expect((await new Visitor(apps[1]).signIn('other', other, person)).status).toBe(403);
    const successor = await new Visitor(apps[1]).usePassword(user.username);
    expect((await successor.link('other', other, person)).status).toBe(303);
  });
}
