import { Org, Person } from './app.js';

let acme: Org, initech: Org;
let author: Person, colleague: Person, guest: Person;
let open: { id: string; path: string }, secret: typeof open, foreign: typeof open;

beforeAll(async () => {
  acme = await Org.found();
  initech = await Org.found();
  author = await acme.add('MEMBER');
  colleague = await acme.add('MEMBER');
  guest = await acme.add('GUEST', initech.owner);
  open = await acme.file(author, 'Open');
  secret = await acme.file(author, 'Secret', 'private');
  foreign = await initech.file(initech.owner, 'Foreign');
});

describe('organisations', () => {
  test('a person sees their own, with a role in each', async () => {
    await author.http.get('/orgs').expect(200, [{ id: acme.id, name: 'Acme', role: 'MEMBER' }]);
    const { body } = await guest.http.get('/orgs').expect(200);
    expect(body).toHaveLength(2);
    expect(body).toContainEqual({ id: acme.id, name: 'Acme', role: 'GUEST' });
    expect(body).toContainEqual({ id: initech.id, name: 'Acme', role: 'OWNER' });
  });

  test('the owner of one is only a guest in the other', async () => {
    await guest.http.get(open.path).expect(200);
    await guest.http.post(acme.path('issues')).send({ title: 'Hello' }).expect(403);
    await guest.http.patch(open.path).send({ title: 'Mine' }).expect(403);
    await guest.http.get(acme.path('members')).expect(403);
  });

  test('only an owner changes members', async () => {
    await author.http
      .put(acme.path(`members/${author.id}`))
      .send({ role: 'OWNER' })
      .expect(403);
    await author.http.delete(acme.path(`members/${colleague.id}`)).expect(403);
    await author.http
      .put(initech.path(`members/${author.id}`))
      .send({ role: 'OWNER' })
      .expect(404);
  });

  test('an owner cannot leave or step down, or give a role that is none', async () => {
    const { http, id } = acme.owner;
    await http.delete(acme.path(`members/${id}`)).expect(409);
    await http
      .put(acme.path(`members/${id}`))
      .send({ role: 'GUEST' })
      .expect(409);
    await http
      .put(acme.path(`members/${author.id}`))
      .send({ role: 'ADMIN' })
      .expect(400);
    await http.put(acme.path('members/nobody')).send({ role: 'GUEST' }).expect(404);
  });

  test('a removed member is out on the next request', async () => {
    const leaver = await acme.add('MEMBER');
    await leaver.http.get(open.path).expect(200);
    await acme.remove(leaver);
    await leaver.http.get(open.path).expect(404);
  });
});

describe('issues', () => {
  test("another organisation's issue is not found, by either path", async () => {
    for (const path of [foreign.path, acme.path(`issues/${foreign.id}`)]) {
      await acme.owner.http.get(path).expect(404);
      await acme.owner.http.patch(path).send({ title: 'Mine' }).expect(404);
    }
    await initech.owner.http.get(foreign.path).expect(200, /Foreign/);
  });

  test('the author and an owner edit one, and another member does not', async () => {
    await author.http
      .patch(open.path)
      .send({ title: 'By the author' })
      .expect(200, /the author/);
    await acme.owner.http.patch(open.path).send({ title: 'By an owner' }).expect(200);
    await colleague.http.patch(open.path).send({ title: 'By a colleague' }).expect(403);
    await author.http.get(open.path).expect(200, /By an owner/);
  });

  test('a body cannot move an issue or change its author', async () => {
    const forged = { title: 'Forged', org: initech.id, authorId: colleague.id };
    const { body } = await author.http.patch(open.path).send(forged).expect(200);
    expect(body).toMatchObject({ title: 'Forged', org: acme.id, authorId: author.id });
  });

  test('a private one looks missing to another member', async () => {
    const { body: missing } = await colleague.http.get(acme.path('issues/none')).expect(404);
    await colleague.http.get(secret.path).expect(404, missing);
    await colleague.http.patch(secret.path).send({ title: 'Mine' }).expect(404, missing);
    await author.http.get(secret.path).expect(200);
  });

  test('a list has only what the caller may see', async () => {
    const idsSeenBy = async ({ http }: Person) => {
      const { body } = await http.get(acme.path('issues')).expect(200);
      return body.map(({ id }: { id: string }) => id);
    };
    expect(await idsSeenBy(author)).toEqual([open.id, secret.id]);
    expect(await idsSeenBy(acme.owner)).toEqual([open.id, secret.id]);
    expect(await idsSeenBy(colleague)).toEqual([open.id]);
    expect(await idsSeenBy(guest)).toEqual([open.id]);
    await author.http.get(initech.path('issues')).expect(404);
  });
});
