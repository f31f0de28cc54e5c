import { text } from 'node:stream/consumers';
import { jest } from '@jest/globals';
import { newKey, startServer } from '../support/issuers.js';
import { CLIENT } from '../support/mock-provider.js';

const FORM = `<!doctype html><title>Acme</title><h1>Acme</h1>
  <form method="post"><label>Login <input name="login"></label><button>Go on</button></form>`;

/** `oidc-provider` on loopback, where anyone may sign in under any name. */
export async function startRealProvider(redirectUri: string) {
  // It advises against its in-memory defaults, and against Node 20.
  for (const level of ['warn', 'info'] as const) jest.spyOn(console, level).mockReturnValue();
  const { default: Provider } = await import('oidc-provider' as string);
  const site = await startServer();
  const provider = new Provider(site.url, {
    jwks: { keys: [newKey('first', 'RS256').privateJwk] },
    cookies: { keys: ['a key for the cookies of this test'] },
    clients: [
      {
        client_id: CLIENT.clientId,
        client_secret: CLIENT.clientSecret,
        redirect_uris: [redirectUri],
      },
    ],
    pkce: { required: () => true },
    claims: { email: ['email', 'email_verified'], profile: ['given_name'] },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: `${sub}@acme.example`, email_verified: true }),
    }),
    // Its own pages load a font from the internet.
    features: { devInteractions: { enabled: false } },
  });

  async function interact(request, response) {
    const { params } = await provider.interactionDetails(request, response);
    if (request.method === 'GET')
      return response.writeHead(200, { 'Content-Type': 'text/html' }).end(FORM);
    const accountId = new URLSearchParams(await text(request)).get('login');
    const grant = new provider.Grant({ accountId, clientId: CLIENT.clientId });
    grant.addOIDCScope(params.scope);
    const result = accountId
      ? { login: { accountId }, consent: { grantId: await grant.save() } }
      : { error: 'access_denied' };
    await provider.interactionFinished(request, response, result);
  }

  const serve = provider.callback();
  site.handle = (request, response) =>
    (request.url.startsWith('/interaction/') ? interact : serve)(request, response);
  return Object.assign(site, { entry: { issuer: site.url, ...CLIENT } });
}
