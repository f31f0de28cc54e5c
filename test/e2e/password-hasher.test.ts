import { UserStore } from '../../src/index.js';
import { basic, onBothPlatforms, PASSWORD, USERS } from '../support/app.js';
import { importSample } from '../support/samples.js';

// Of PASSWORD, by Python's hmac and bcrypt in the layout of WordPress's `wp_hash_password`.
const WORDPRESS_HASH = '$wp$2y$04$qTBsekQctWrZdlQSy0HNXuV8Yx39Saa0Xa6w8kyevsb8CmxomX2ee';
const { env } = process;

let sample;
beforeAll(async () => {
  process.env = { ...env, ADMIN_HASH: WORDPRESS_HASH };
  sample = await importSample('docs/guides/check-passwords.md', 'wordpress-hasher.ts');
});
afterAll(() => void (process.env = env));

onBothPlatforms("the manual's passwordHasher", (start) => {
  const users = [{ username: 'kim', passwordHash: WORDPRESS_HASH }, USERS[2]];

  test('signs in a user of its scheme, whose hash is then replaced', async () => {
    const { app, http } = await start({ auth: sample.auth });
    await http
      .get('/auth/me')
      .set(basic('ada', `${PASSWORD}!`))
      .expect(401);
    await http.get('/auth/me').set(basic('ada')).expect(200);
    const { passwordHash } = await app.get(UserStore).findByUsername('ada', { tenant: null });
    expect(passwordHash).toMatch(/^\$argon2id\$/);
  });

  test('works as an instance, beside the built-in schemes', async () => {
    const passwordHasher = new sample.WordPressHasher();
    const { http } = await start({ options: { users, passwordHasher } });
    await http.get('/auth/me').set(basic('kim')).expect(200);
    await http.get('/auth/me').set(basic('bob')).expect(200);
  });

  test('is what lets that user in', async () => {
    const { http } = await start({ options: { users } });
    await http.get('/auth/me').set(basic('kim')).expect(401);
  });
});
