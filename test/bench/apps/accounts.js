// This package with `accounts`, and users whose addresses are verified.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { nameOf, PASSWORD, range } from '../support/users.js';

export async function setUp({ source, database, mailer, users }) {
  const load = (file) => import(pathToFileURL(join(source, file)).href);
  const { AuthModule, hashPassword, UserStore } = await load('index.js');
  const { newUserRecord } = await load('management/records.js');
  const { log } = await load('nest/options/injection.js');
  // A dead mail server would put a line for each mail between the figures.
  log.error = () => {};
  const accounts = { mailer, from: 'no-reply@example.com', signUp: true };
  return {
    imports: [AuthModule.forRoot({ database, publicUrl: 'https://example.com', accounts })],
    async client(app) {
      const passwordHash = await hashPassword(PASSWORD);
      for (const username of range(users).map(nameOf)) {
        const user = newUserRecord({ username, email: `${username}@example.com` }, passwordHash);
        await app.get(UserStore).create({ ...user, emailVerified: true }, { tenant: null });
      }
      return {};
    },
  };
}
