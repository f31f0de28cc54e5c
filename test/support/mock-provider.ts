import { hash, randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { newKey, startServer } from './issuers.js';

export const CLIENT = { clientId: 'the-app', clientSecret: 'a secret: with & signs' };

/**
 * An OpenID provider on loopback that says whatever a test wants. It is strict about what it is
 * sent, except that a code works any number of times, so that only the app can stop a replay.
 */
export async function startMockProvider(metadata = {}) {
  const site = await startServer();
  const key = newKey('first');
  const grants = new Map<string, any>();
  Object.assign(site.documents, {
    '/.well-known/openid-configuration': {
      issuer: site.url,
      authorization_endpoint: `${site.url}/authorize`,
      token_endpoint: `${site.url}/token`,
      userinfo_endpoint: `${site.url}/userinfo`,
      jwks_uri: `${site.url}/jwks`,
      id_token_signing_alg_values_supported: ['ES256', 'HS256', 'none'],
      ...metadata,
    },
    '/jwks': { keys: [key.publicJwk] },
  });

  async function token(form, { authorization = '' }) {
    const grant = grants.get(form.code);
    const [id, secret] = form.client_secret
      ? [form.client_id, form.client_secret]
      : atob(authorization.slice('Basic '.length))
          .split(':')
          .map((part) => decodeURIComponent(part.replaceAll('+', ' ')));
    site.secretCameIn = form.client_secret ? 'body' : 'header';
    if (id !== CLIENT.clientId || secret !== CLIENT.clientSecret)
      return { error: 'invalid_client' };
    const isRight =
      grant?.asked.redirect_uri === form.redirect_uri &&
      grant.asked.code_challenge === hash('sha256', form.code_verifier, 'base64url');
    if (!isRight) return { error: 'invalid_grant' };
    const now = Math.floor(Date.now() / 1000);
    const standard = { iss: site.url, aud: id, iat: now, exp: now + 300, auth_time: now };
    const claims = { ...standard, nonce: grant.asked.nonce, ...grant.claims };
    return { token_type: 'Bearer', access_token: form.code, id_token: await grant.sign(claims) };
  }

  function userInfo({ authorization }) {
    const { claims, userInfo } = grants.get(authorization.slice('Bearer '.length));
    return { sub: claims.sub, ...userInfo };
  }

  site.handle = async (request, response) => {
    const { url, headers } = request;
    const form = Object.fromEntries(new URLSearchParams(await text(request)));
    const body =
      url === '/token'
        ? await token(form, headers)
        : url === '/userinfo'
          ? userInfo(headers)
          : site.documents[url];
    const status = site.status ?? (body ? (body.error ? 400 : 200) : 404);
    response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));
  };

  return Object.assign(site, {
    entry: { issuer: site.url, ...CLIENT },

    /** Plays a person who signs in at `authorizationUrl`, and gives the callback's URL. */
    approve(authorizationUrl, claims, { sign = key.sign, userInfo = {} }: any = {}) {
      const asked = Object.fromEntries(new URL(authorizationUrl).searchParams);
      const code = randomUUID();
      grants.set(code, { asked, claims, sign, userInfo });
      return new URL(`${asked.redirect_uri}?code=${code}&state=${asked.state}`);
    },
  });
}
