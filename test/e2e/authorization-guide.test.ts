import { overrideAuth } from '../../src/testing/index.js';
import { key, startApp } from '../support/app.js';
import { importSamples } from '../support/samples.js';

const NAMES = ['owner', 'author', 'member', 'guest', 'stranger'];

describe.each(['its own policy', 'the policy that calls CASL'])(
  'the guide to rules, with %s',
  (policy) => {
    let http;
    beforeAll(async () => {
      const samples = ['app.module.ts', 'tracker.ts', 'access.ts', 'casl.policy.ts'];
      const { AppModule, Tracker, IssuePolicy, CaslIssuePolicy } = await importSamples(
        'docs/guides/choose-a-rule.md',
        samples,
      );
      const users = NAMES.map((username) => ({ username, apiKeys: [username] }));
      const started = await startApp({
        auth: AppModule,
        override(builder) {
          if (policy.includes('CASL'))
            builder.overrideProvider(IssuePolicy).useClass(CaslIssuePolicy);
          return overrideAuth(builder, { users });
        },
      });
      http = started.http;

      const idOf = async (name) => (await http.get('/auth/me').set(key(name))).body.id;
      const tracker = started.app.get(Tracker);
      for (const [name, role] of Object.entries({
        owner: 'OWNER',
        author: 'MEMBER',
        member: 'MEMBER',
        guest: 'GUEST',
      }))
        tracker.members.push({ org: 'acme', userId: await idOf(name), role });
      const issue = { org: 'acme', authorId: await idOf('author'), title: 'Old', isDraft: false };
      tracker.issues.push(
        { ...issue, id: '1' },
        { ...issue, id: '2', isDraft: true },
        { ...issue, id: '3', authorId: await idOf('guest') },
        { ...issue, id: '4', org: 'other' },
      );
    });

    test.each([
      ['owner', { 1: true, 3: true }, [200, 404, 200, 404]],
      ['author', { 1: true, 2: true, 3: false }, [200, 200, 403, 404]],
      ['member', { 1: false, 3: false }, [403, 404, 403, 404]],
      ['guest', { 1: false, 3: false }, [403, 403, 403, 403]],
    ])('the %s sees the buttons %j, and its edits give %j', async (name, buttons, statuses) => {
      const { body } = await http.get('/orgs/acme/issues').set(key(name)).expect(200);
      expect(Object.fromEntries(body.map(({ id, canEdit }) => [id, canEdit]))).toEqual(buttons);
      const edit = (id) =>
        http.patch(`/orgs/acme/issues/${id}`).set(key(name)).send({ title: 'New' });
      expect((await Promise.all([1, 2, 3, 4].map(edit))).map(({ status }) => status)).toEqual(
        statuses,
      );
    });

    test('a stranger sees nothing', async () => {
      await http.get('/orgs/acme/issues').set(key('stranger')).expect(404);
    });
  },
);
