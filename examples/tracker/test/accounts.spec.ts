import request from 'supertest';
import { anonymous, holderOf, mailedToken, Org, passSeconds, PASSWORD } from './app.js';
import { Person, url } from './app.js';

const refresh = (refresh_token: string) =>
  anonymous().post('/auth/token').send({ grant_type: 'refresh_token', refresh_token });

test('a person who signs up can use the app, by a token or a cookie', async () => {
  const ann = await Person.signUp();
  await anonymous().get('/orgs').expect(401);
  await ann.http.get('/orgs').expect(200, []);

  const browser = request.agent(url);
  await browser.post('/auth/login').send({ username: ann.email, password: PASSWORD }).expect(200);
  await browser.get('/orgs').expect(200, []);
  await browser.get('/auth/account').expect(200, new RegExp(ann.email));
});

test('a reset link works once, and ends the old password and its tokens', async () => {
  const ann = await Person.signUp();
  await anonymous().post('/auth/password/forgot').send({ email: ann.email }).expect(202);
  const reset = { token: await mailedToken(ann.email), newPassword: `${PASSWORD}, and new` };

  await anonymous().post('/auth/password/reset').send(reset).expect(204);

  await anonymous().post('/auth/password/reset').send(reset).expect(400);
  await ann.http.get('/orgs').expect(401);
  await refresh(ann.refreshToken).expect(400);
  await ann.askForToken().expect(401);
  await ann.askForToken({ password: reset.newPassword }).expect(200);
});

test('with a second factor, the password needs a code, which works once', async () => {
  const ann = await (await Person.signUp()).addSecondFactor();
  const otp = ann.nextCode();

  await ann.askForToken().expect(401, /OTP_REQUIRED/);
  await ann.askForToken({ otp }).expect(200);
  await ann.askForToken({ otp }).expect(401, /INVALID_CREDENTIALS/);
});

test('an owner is refused until they have a second factor', async () => {
  const ann = await Person.signUp();
  const acme = await Org.found(ann);
  await ann.http.get(acme.path('members')).expect(403, /TWO_FACTOR_REQUIRED/);
  await ann.http.get(acme.path('issues')).expect(403, /TWO_FACTOR_REQUIRED/);

  await ann.addSecondFactor();

  await ann.http.get(acme.path('members')).expect(200, [{ userId: ann.id, role: 'OWNER' }]);
});

test('a refresh token outlasts its access token, and keeps the second factor', async () => {
  const acme = await Org.found();
  passSeconds(3600);
  await acme.owner.http.get(acme.path('members')).expect(401);

  const { body } = await refresh(acme.owner.refreshToken).expect(200);

  await holderOf(body.access_token).get(acme.path('members')).expect(200);
});

test('a replayed refresh token ends the sign-in', async () => {
  const ann = await Person.signUp();
  const { body } = await refresh(ann.refreshToken).expect(200);
  passSeconds(60);
  await holderOf(body.access_token).get('/orgs').expect(200);

  await refresh(ann.refreshToken).expect(400, /invalid_grant/);

  await holderOf(body.access_token).get('/orgs').expect(401);
  await refresh(body.refresh_token).expect(400);
});
