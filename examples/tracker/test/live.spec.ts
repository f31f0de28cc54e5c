import { io } from 'socket.io-client';
import { eventually, Org, Person, url } from './app.js';

let acme: Org;
beforeAll(async () => {
  acme = await Org.found();
});

function connect(person?: Person) {
  const socket = io(url, { auth: { token: person?.token }, forceNew: true, reconnection: false });
  onTestFinished(() => void socket.close());
  const titles: string[] = [];
  const refusals: string[] = [];
  socket.on('issue', ({ title }) => titles.push(title));
  socket.on('exception', ({ errorCode }) => refusals.push(errorCode));
  socket.on('connect_error', (error) => refusals.push(Reflect.get(error, 'data')?.errorCode));
  return { socket, titles, refusals };
}

async function watch(person: Person, org: Org) {
  const client = connect(person);
  expect(await client.socket.emitWithAck('watch', { org: org.id })).toBe('watching');
  return client;
}

test("a member hears of changes, but not of private issues or another organisation's", async () => {
  const guest = await watch(await acme.add('GUEST'), acme);
  const initech = await Org.found(acme.owner);

  await acme.file(acme.owner, 'Secret', 'private');
  await initech.file(acme.owner, 'Foreign');
  const issue = await acme.file(acme.owner, 'New');
  await acme.owner.http.patch(issue.path).send({ title: 'Renamed' }).expect(200);

  await eventually(() => expect(guest.titles).toEqual(['New', 'Renamed']));
});

test('a stranger cannot connect, and an outsider cannot watch', async () => {
  const stranger = connect();
  const outsider = connect(await Person.signUp());
  outsider.socket.emit('watch', { org: acme.id });

  await eventually(() => expect(stranger.refusals).toEqual(['CREDENTIALS_REQUIRED']));
  await eventually(() => expect(outsider.refusals).toEqual(['NOT_FOUND']));
});

test("a removed member's socket is closed, while the others go on", async () => {
  const member = await acme.add('MEMBER');
  const [leaver, stayer] = [await watch(member, acme), await watch(acme.owner, acme)];
  await acme.file(acme.owner, 'Before');
  await eventually(() => expect(leaver.titles).toEqual(['Before']));

  await acme.remove(member);

  await eventually(() => expect(leaver.socket.connected).toBe(false));
  await acme.file(acme.owner, 'After');
  await eventually(() => expect(stayer.titles).toEqual(['Before', 'After']));
  expect(leaver).toMatchObject({ titles: ['Before'], refusals: ['NOT_FOUND'] });
});
