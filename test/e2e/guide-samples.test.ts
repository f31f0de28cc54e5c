import { once } from 'node:events';
import { io } from 'socket.io-client';
import { UserManager } from '../../src/index.js';
import { startApp } from '../support/app.js';
import { importSample, importSamples } from '../support/samples.js';

/** An app in which `kim` has these roles at `acme`, and is a stranger elsewhere. */
function startWithMember(roles: string[], providers: unknown[], options?: object) {
  const store = { rolesOf: (_user, org) => (org === 'acme' ? roles : []) };
  const users = [{ username: 'kim', apiKeys: ['kim-key'] }];
  const memberships = [{ param: 'org', roles: ['ACCOUNTANT', 'GUEST'], store }];
  return startApp({ options: { users, memberships, ...options }, providers });
}

test("the manual's job has the rights that its user has at that moment", async () => {
  const page = 'docs/guides/protect-service-methods.md';
  const { Payroll, ScheduledPayment } = await importSamples(page, [
    'payroll.ts',
    'scheduled-payment.ts',
  ]);
  const roles = ['ACCOUNTANT'];
  const { app } = await startWithMember(roles, [Payroll, ScheduledPayment]);
  const [{ id }] = (await app.get(UserManager).list()).data;
  const run = (org) => app.get(ScheduledPayment).run(id, org);

  await expect(run('acme')).resolves.toBe('Paid by kim');
  await expect(run('initech')).rejects.toMatchObject({ status: 404 });
  roles[0] = 'GUEST';
  await expect(run('acme')).rejects.toMatchObject({ status: 403 });
});

test("the manual's room admits a member, whose socket closes on leaving", async () => {
  const { RoomsGateway } = await importSample('docs/guides/protect-sockets.md', 'rooms.ts');
  const roles = ['GUEST'];
  const { url } = await startWithMember(roles, [RoomsGateway], { live: { recheckSeconds: 0.05 } });
  const socket: any = io(url, { auth: { token: 'kim-key' }, reconnection: false });
  try {
    socket.emit('watch', { org: 'initech' });
    expect(await once(socket, 'exception')).toMatchObject([{ errorCode: 'NOT_FOUND' }]);
    expect(await socket.emitWithAck('watch', { org: 'acme' })).toBe('watching');
    roles.pop();
    expect((await once(socket, 'disconnect'))[0]).toBe('io server disconnect');
  } finally {
    socket.close();
  }
});
