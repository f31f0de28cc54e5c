import { jest } from '@jest/globals';
import { startApp } from '../support/app.js';
import { startWithProviders } from '../support/provider-visitor.js';

let loads = 0;

jest.unstable_mockModule('openid-client', () => {
  loads++;
  const error = new Error("Cannot find package 'openid-client' imported from the app");
  throw Object.assign(error, { code: 'ERR_MODULE_NOT_FOUND' });
});

test('only an app with a provider needs openid-client, and is told how to install it', async () => {
  const { http } = await startApp({ options: { session: true, pages: true } });
  await http.get('/auth/login').expect(200);
  expect(loads).toBe(0);

  const acme = { issuer: 'https://id.example', clientId: 'app', clientSecret: 'secret' };
  await expect(startWithProviders({ acme })).rejects.toThrow(
    'The option "oidc" needs the package "openid-client". Install it: npm install openid-client@6',
  );
});
