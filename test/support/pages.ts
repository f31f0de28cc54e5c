import { PASSWORD } from './app.js';

const NAVIGATION = { 'Sec-Fetch-Mode': 'navigate', 'Sec-Fetch-Site': 'same-origin' };
const ENTITIES = { quot: '"', amp: '&', lt: '<', gt: '>', '#39': "'" };

const unescape = (text) => text.replace(/&(quot|amp|lt|gt|#39);/g, (_, name) => ENTITIES[name]);

/** Sends what a browser would, and keeps its cookies. `headers` go with every request. */
export function visitor(http, headers = {}) {
  const cookies = new Map<string, string>();

  async function send(request, extra = {}) {
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ');
    const response = await request.set({ ...NAVIGATION, Cookie: cookie, ...headers, ...extra });
    for (const line of response.headers['set-cookie'] ?? []) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line)!;
      if (value) cookies.set(name, value);
      else cookies.delete(name);
    }
    return response;
  }

  const self = {
    cookies,
    /** The app that the next request goes to. */
    http,
    get: (path, extra?) => send(self.http.get(path), extra),
    post: (path, fields = {}, extra?) =>
      send(self.http.post(path).type('form').send(encode(fields)), extra),
    /** Posts a form, and gives the page that it leads to. */
    async submit(path, fields = {}) {
      const response = await self.post(path, fields);
      expect(response.status).toBe(303);
      return self.get(response.headers.location);
    },
    async signIn(username, password = PASSWORD, path = '/auth/login') {
      await self.post(path, { username, password });
      expect(cookies.has('sid')).toBe(true);
      return self;
    },
  };
  return self;
}

function encode(fields) {
  const pairs = Object.entries(fields).flatMap(([name, value]) =>
    [value].flat().map((each) => [name, String(each)] as [string, string]),
  );
  return new URLSearchParams(pairs).toString();
}

/** The first group of each match in a page's body, as text. */
export function found({ text }, pattern: RegExp): string[] {
  const body = text.slice(text.indexOf('<body'));
  return [...body.matchAll(new RegExp(pattern, 'gs'))].map(([, inner]) =>
    unescape(inner.replace(/<[^>]*>/g, '')),
  );
}

export const alertsOf = (page) => found(page, /role="alert"[^>]*>(.*?)<\/p>/);
export const noticesOf = (page) => found(page, /role="status">(.*?)<\/p>/);
export const headingsOf = (page) => found(page, /<h[12][^>]*>(.*?)<\/h[12]>/);
export const secretsOf = (page) => found(page, /<p class="values?">(.*?)<\/p>/);

/** Where the page's forms post to, of those that have `part` in their address. */
export const actionsOf = (page, part = '') =>
  found(page, /<form method="post" action="(.*?)"/).filter((action) => action.includes(part));
