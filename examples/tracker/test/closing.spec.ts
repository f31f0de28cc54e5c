import { eventually, Org, passSeconds, type Person } from './app.js';

let acme: Org;
beforeAll(async () => {
  acme = await Org.found();
});

function closeInAMinute({ http }: Person, { path }: { path: string }) {
  return http.put(`${path}/closing`).send({ at: new Date(Date.now() + 60_000) });
}

/** Lets the minute pass, and waits until the job has dealt with the issue. */
function statusAfterTheJob({ path }: { path: string }) {
  passSeconds(60);
  return eventually(async () => {
    const { body } = await acme.owner.http.get(path).expect(200);
    expect(body.closeAt).toBeNull();
    return body.status;
  });
}

test('the job closes an issue for its author, and another member cannot ask for that', async () => {
  const [author, colleague] = [await acme.add('MEMBER'), await acme.add('MEMBER')];
  const issue = await acme.file(author, 'Soon done');

  await closeInAMinute(colleague, issue).expect(403);
  await closeInAMinute(author, issue).expect(200, /"status":"open"/);

  expect(await statusAfterTheJob(issue)).toBe('closed');
});

test("the job closes a member's issue for an owner", async () => {
  const issue = await acme.file(await acme.add('MEMBER'), 'Soon done');
  await closeInAMinute(acme.owner, issue).expect(200);

  expect(await statusAfterTheJob(issue)).toBe('closed');
});

test.each([
  ['removed', (author: Person) => acme.remove(author)],
  ['made a guest', (author: Person) => acme.add('GUEST', author)],
])('the job does nothing for a member who has been %s', async (_, demote) => {
  const author = await acme.add('MEMBER');
  const issue = await acme.file(author, 'Stays open');
  await closeInAMinute(author, issue).expect(200);

  await demote(author);

  expect(await statusAfterTheJob(issue)).toBe('open');
});

test("the job does nothing to a member's issue for an owner who has been made a member", async () => {
  const owner = await (await acme.add('OWNER')).addSecondFactor();
  const issue = await acme.file(await acme.add('MEMBER'), 'Stays open');
  await closeInAMinute(owner, issue).expect(200);

  await acme.add('MEMBER', owner);

  expect(await statusAfterTheJob(issue)).toBe('open');
});
