import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { SecurityNotices } from '../../src/core/security-notices.js';
import { AccountManager, UserManager } from '../../src/index.js';
import { startWithAccounts, type AppWithAccounts } from '../support/accounts.js';
import { invalidPaths } from '../support/answers.js';
import { basic, PASSWORD } from '../support/app.js';
import { deferred } from '../support/clock.js';
import { until } from '../support/sign-in.js';
import { linkIn, startSmtpServer, tokenIn } from '../support/smtp-server.js';

const from = 'Shop <no-reply@example.com>';
const failures = (t) => t.events.filter(({ type }) => type === 'mailFailed');

describe('mail over SMTP', () => {
  let smtp, t: AppWithAccounts;
  const delivered = async (pending) => {
    await pending;
    await t.mails();
    return smtp.received.splice(0);
  };

  beforeAll(async () => {
    smtp = await startSmtpServer({
      authOptional: false,
      allowInsecureAuth: true,
      onAuth: ({ username, password }, _session, done) =>
        password === 'p@ss' ? done(null, { user: username }) : done(new Error('Wrong password')),
    });
    const mailer = smtp.url.replace('//', '//shop:p%40ss@');
    t = await startWithAccounts({ accounts: { mailer, from, resetUnverified: true } });
  });
  afterAll(() => smtp.close());

  it('has the same working link as text and as HTML', async () => {
    const [mail] = await delivered(t.post('/auth/sign-up', { email: ' ann@example.com ' }));
    expect(mail.recipients).toEqual(['ann@example.com']);
    expect(mail.from.value).toEqual([{ name: 'Shop', address: 'no-reply@example.com' }]);
    expect(mail.subject).toBe('Finish signing up at app.example.com');
    expect(mail.html.replaceAll('&#61;', '=')).toContain(`href="${linkIn(mail)}"`);
    await t.post('/auth/sign-up/confirm', { token: tokenIn(mail), password: PASSWORD }).expect(201);
  });

  it('keeps a name with markup or a line break as text', async () => {
    const username = '<img src=x>"&\u2028Bcc';
    const email = "o'brien&co@example.com";
    await t.app.get(UserManager).create({ username, email, password: PASSWORD });
    const [mail] = await delivered(t.post('/auth/password/forgot', { email }));
    expect(mail.recipients).toEqual([email]);
    expect(mail.text).toContain('"<img src=x>"&\\u2028Bcc"');
    expect(mail.html).not.toContain('<img');
    expect(mail.html).toContain('&#60;img src&#61;x&#62;');
    expect(mail.raw.split('\r\n\r\n')[0]).not.toMatch(/img|Bcc/);
  });

  it.each([
    'a@example.com\r\nBcc: b@example.com',
    'a@example.com,b@example.com',
    'b,a@example.com',
    'A <a@example.com>',
    '<b>a</b>@example.com',
    '"a"@example.com',
    'a\u202e@example.com',
    `${'a'.repeat(250)}@example.com`,
    ['a@example.com', 'b@example.com'],
  ])('refuses the address %j', async (email) => {
    expect(await invalidPaths(t.post('/auth/sign-up', { email }))).toContain('email');
  });

  it('sends nothing to a stored address that a mailer could read as two', async () => {
    const user = await t.app
      .get(UserManager)
      .create({ username: 'odd', email: 'root,odd@example.com' });
    const manager = t.app.get(AccountManager);
    const [mail] = await delivered(manager.changeEmail(user.id, { email: 'odd@example.com' }));
    expect(await delivered(manager.confirmEmail({ token: tokenIn(mail)! }))).toEqual([]);
    expect(failures(t)).toMatchObject([{ kind: 'emailChanged', reason: 'it is no mail address' }]);
  });

  it("logs a server's refusal without the password", async () => {
    const mailer = smtp.url.replace('//', '//shop:wrong-secret@');
    const other = await startWithAccounts({ accounts: { mailer, from } });
    await other.post('/auth/sign-up', { email: 'bea@example.com' }).expect(202);
    await other.mails();
    expect(failures(other)).toMatchObject([
      { kind: 'signUp', reason: expect.stringContaining('535') },
    ]);
    expect(JSON.stringify([other.logs, other.events])).not.toContain('wrong-secret');
  });
});

describe("an app's own mailer", () => {
  it('is not waited for by a request, and is by closing', async () => {
    const [gate, steps] = [deferred(), [] as string[]];
    const send = async () => (steps.push('began'), await gate.promise, steps.push('sent'));
    const t = await startWithAccounts({ accounts: { mailer: { send } } });
    await t.post('/auth/sign-up', { email: 'ann@example.com' }).expect(202);
    const closed = t.close().then(() => steps.push('closed'));
    await until(() => steps.length > 0);
    gate.resolve();
    await closed;
    expect(steps).toEqual(['began', 'sent', 'closed']);
  });

  it('fails into the log and an event, without the token', async () => {
    const send = ({ token }) => Promise.reject(new Error(`Spam:\n${token}`));
    const t = await startWithAccounts({ accounts: { mailer: { send } } });
    await t.post('/auth/sign-up', { email: 'ann@example.com' }).expect(202);
    await t.mails();
    const reason = 'Spam:\\u000a***';
    expect(failures(t)).toMatchObject([{ kind: 'signUp', to: 'ann@example.com', reason }]);
    expect(t.logs.filter(({ level }) => level === 'error')).toEqual([
      { level: 'error', message: `The mail "signUp" to "ann@example.com" was not sent: ${reason}` },
    ]);
  });

  it('gets a notice for a user who has an address, and at most five links an hour for one', async () => {
    const t = await startWithAccounts();
    const { id, username } = await t.join('ann@example.com', { username: 'ann' });
    const bob = (await t.me('bob')).body;
    for (const user of [{ id, username, roles: [] }, bob])
      t.app.get(SecurityNotices).send({ kind: 'twoFactorRemoved', user, request: undefined });
    expect(await t.mails()).toMatchObject([{ kind: 'twoFactorRemoved', to: 'ann@example.com' }]);

    for (const [path, name] of [
      ['/auth/email', 'ann'],
      ['/users/invitations', 'ada'],
    ]) {
      const ask = () => t.post(path, { email: 'target@example.com' }, basic(name));
      for (let n = 0; n < 5; n++) await ask().expect(202);
      await ask().expect(429);
      expect(await t.mails()).toHaveLength(5);
    }
  });
});
