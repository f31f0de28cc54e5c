import { jest } from '@jest/globals';

const loaded: string[] = [];
for (const name of ['otpauth', 'uqr']) {
  jest.unstable_mockModule(name, () => {
    loaded.push(name);
    return jest.requireActual<object>(name);
  });
}
// After the mocks, which a static import would come before.
const { basic, startApp, USERS } = await import('../support/app.js');
const { quickHasher } = await import('../support/sign-in.js');
const { logIn, twoFactor } = await import('../support/two-factor.js');

test('the packages for codes are loaded only once someone sets two-factor up', async () => {
  const options = { users: USERS, session: true, passwordHasher: quickHasher };
  const apps = [
    await startApp({ options }),
    await startApp({ options: { ...options, twoFactor } }),
  ];
  for (const { http } of apps) await logIn(http, 'bob').expect(200);
  expect(loaded).toEqual([]);
  await apps[1]!.http.post('/auth/two-factor').set(basic('bob')).expect(201);
  expect(loaded).toEqual(['otpauth', 'uqr']);
});
