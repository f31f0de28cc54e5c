import { holderOf, Org, passSeconds } from './app.js';

let acme: Org;
beforeAll(async () => {
  acme = await Org.found();
});

async function addPartner(...permissions: string[]) {
  const { http } = acme.owner;
  const { body } = await http.post(acme.path('partners')).send({ permissions }).expect(201);
  return { id: body.id as string, http: holderOf(body.apiKey) };
}

test('a key has the permissions that it was given, and no more', async () => {
  const reader = await addPartner('issues:read');
  const writer = await addPartner('issues:write');
  const issue = await acme.file(acme.owner, 'By the owner');

  await reader.http.get(issue.path).expect(200);
  await reader.http.post(acme.path('issues')).send({ title: 'Hello' }).expect(403);
  await writer.http.post(acme.path('issues')).send({ title: 'Hello' }).expect(201);
  await writer.http.get(acme.path('issues')).expect(403);
  await writer.http.patch(issue.path).send({ title: 'Mine' }).expect(403);
  await writer.http.post('/orgs').send({ name: 'Mine' }).expect(403);
  await writer.http.post(acme.path('partners')).send({ permissions: [] }).expect(403);
});

test('a key works in its organisation only, until its partner is removed', async () => {
  const partner = await addPartner('issues:read');
  const initech = await Org.found(acme.owner);
  await partner.http.get(initech.path('issues')).expect(404);
  await partner.http.get(acme.path('issues')).expect(200);

  await acme.remove(partner);

  await partner.http.get(acme.path('issues')).expect(404);
});

test('a key gets 60 requests a minute', async () => {
  const [busy, other] = [await addPartner('issues:read'), await addPartner('issues:read')];
  for (let sent = 0; sent < 60; sent++) await busy.http.get(acme.path('issues')).expect(200);

  await busy.http.get(acme.path('issues')).expect(429).expect('Retry-After', /^\d+$/);
  await other.http.get(acme.path('issues')).expect(200);
  passSeconds(61);
  await busy.http.get(acme.path('issues')).expect(200);
});

test("only an owner who has just signed in makes a key, and never with an owner's rights", async () => {
  const member = await acme.add('MEMBER');
  const ask = ({ http }: typeof member, permissions?: string[]) =>
    http.post(acme.path('partners')).send({ permissions });

  await ask(member, ['issues:read']).expect(403);
  await ask(acme.owner, ['issues:moderate']).expect(400);
  await ask(acme.owner).expect(400);
  await acme.owner.signIn();
  passSeconds(601);
  await ask(acme.owner, ['issues:read']).expect(403, /FRESH_SIGN_IN_REQUIRED/);
});
