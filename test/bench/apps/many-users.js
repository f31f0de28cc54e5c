import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { key, keyOf, nameOf, ROLE } from '../support/users.js';

/** An admin and `users` others. The last tenth are named "usher-…", and the very last "zoe". */
export async function setUp({ source, database, users }) {
  const load = (file) => import(pathToFileURL(join(source, file)).href);
  const { AuthModule, PermitAll, UserStore } = await load('index.js');
  const { newUserRecord } = await load('management/records.js');

  function* population() {
    for (let index = 1; index <= users; index++) {
      const name = index > 0.9 * users ? `usher-${index}` : nameOf(index);
      const profile =
        index === users ? { username: 'zoe', roles: ['RARE'] } : { username: name, roles: [ROLE] };
      yield { user: newUserRecord(profile, null), tenant: null };
    }
  }

  const admin = { username: 'admin', roles: ['ADMIN'], apiKeys: [keyOf(0)] };
  return {
    imports: [AuthModule.forRoot({ ...(database && { database }), users: [admin] })],
    protect: [PermitAll()],
    async client(app) {
      await app.get(UserStore).importAll({ [Symbol.iterator]: population });
      return { credentials: [key(keyOf(0))] };
    },
  };
}
