import { entryOf, readSaved } from '../../src/cli/routes/formats.js';
import { isHttp } from '../../src/cli/routes/overlap.js';
import { FORMATS, meaningOf, route } from '../support/saved-matrix.js';

const R = 'PATCH /orgs/:org/issues/:id';
const OF_MEMBERSHIPS = ['OWNER', 'MEMBER'];
const editor = { access: ['EDITOR'] };
const user = (limits = {}) => ({ access: 'authenticated', ...limits });
const open = (limits) => ({ access: 'permitAll', ...limits });
const member = { access: ['OWNER', 'MEMBER', 'SUPPORT'], memberOf: 'org' };
const policy = user({ policy: 'IssuePolicy.edit', id: 'id' });
const meaning = (before, now, format?) =>
  meaningOf([route(R, before)], [route(R, now)], format, OF_MEMBERSHIPS);

describe.each(FORMATS)('against a saved %s', (format) => {
  test.each<[string, unknown, unknown, string[]]>([
    ['a role more', ['EDITOR'], ['EDITOR', 'VIEWER'], [`VIEWER gains ${R}`]],
    ['any user', ['EDITOR'], 'authenticated', [`Any user gains ${R}`]],
    ['no rule', [editor, policy], 'permitAll', [`Anyone gains ${R}`]],
    ['a closed route', 'denyAll', ['A', 'b c'], [`A gains ${R}`, `"b c" gains ${R}`]],
    [
      'two roles together',
      ['A'],
      [{ access: ['A', 'B'] }, { access: ['A', 'C'] }],
      [`A user with B and C gains ${R}`],
    ],
    [
      'an owner',
      ['EDITOR'],
      [{ ...editor, owner: 'id' }],
      [`Any user gains ${R}, as the user that id names`],
    ],
    [
      'a lost limit on the schemes of an owner',
      [{ ...editor, owner: 'id', ownerSchemes: ['basic'] }],
      [{ ...editor, owner: 'id' }],
      [`Any user gains ${R}, as the user that id names, by a scheme other than basic`],
    ],
    [
      'a scheme more',
      [user({ schemes: ['basic'] })],
      [user({ schemes: ['basic', 'bearer'] })],
      [`Any user gains ${R}, by bearer`],
    ],
    [
      'a lost onlyFrom',
      [editor, open({ onlyFrom: ['10.0.0.0/8'] })],
      ['EDITOR'],
      [`EDITOR gains ${R}, from an address outside 10.0.0.0/8`],
    ],
    [
      'a wider range',
      [open({ onlyFrom: ['10.1.0.0/16'] })],
      [open({ onlyFrom: ['10.0.0.0/8'] })],
      [`Anyone gains ${R}, from 10.0.0.0/8 but not 10.1.0.0/16`],
    ],
    [
      'an anonymousFrom',
      ['EDITOR'],
      [{ ...editor, anonymousFrom: ['::1'] }],
      [`Anyone gains ${R}, from ::1`],
    ],
    [
      'a lost https',
      [editor, open({ https: true })],
      ['EDITOR'],
      [`EDITOR gains ${R}, over plain HTTP`],
    ],
    [
      'a lost policy',
      [editor, policy],
      ['EDITOR'],
      [`EDITOR gains ${R}, where IssuePolicy.edit would refuse`],
    ],
    [
      'a lost hide',
      [{ ...policy, hide: true }],
      [policy],
      [`A caller whom IssuePolicy.edit refuses can now tell which records exist, at ${R}`],
    ],
    [
      'a lost membership',
      [user(), member],
      'authenticated',
      [`Any user gains ${R}, as no member of org`],
    ],
    [
      "a membership's role more",
      [{ access: ['OWNER'] }, member],
      [{ access: ['OWNER', 'MEMBER'] }, member],
      [`MEMBER gains ${R}, as a member of org`],
    ],
    [
      'a lost freshness',
      [editor, user({ freshSeconds: 600 })],
      ['EDITOR'],
      [`EDITOR gains ${R}, with a sign-in over 600 seconds old`],
    ],
    [
      'a longer freshness',
      [user({ freshSeconds: 600 })],
      [user({ freshSeconds: 900 })],
      [`Any user gains ${R}, with a sign-in over 600 and at most 900 seconds old`],
    ],
    [
      'a permission in place of a role',
      ['EDITOR'],
      [{ ...editor, permissions: ['issues:write'] }],
      [`EDITOR gains ${R}, by a key or token scoped to issues:write`],
    ],
    [
      'a rule that now holds for some requests only',
      [user(), editor],
      [user(), { ...editor, when: { query: { mode: 'edit' } } }],
      [`Any user gains ${R}, without ?mode=edit`],
    ],
    [
      'an exception',
      ['EDITOR'],
      [{ ...editor, unless: [{ path: '/orgs/demo/*', methods: ['GET'] }] }],
      [`Anyone gains ${R}, at paths that fit /orgs/demo/*, for GET`],
    ],
  ])('%s widens, and the way back does not', (_name, before, now, gains) => {
    expect(meaning(before, now, format)).toMatchObject({ gains, unknown: [] });
    expect(meaning(now, before, format)).toMatchObject({ gains: [], unknown: [] });
  });
});

test.each([
  [
    [policy],
    [{ ...policy, policy: 'IssuePolicy.read' }],
    /IssuePolicy.edit would refuse.*IssuePolicy.read allows it|read allows it.*edit would refuse/,
  ],
  [[policy], [{ ...policy, id: 'org' }], /IssuePolicy.edit allows it for org/],
  [[member], [{ ...member, id: 'id' }], /as a member of org \(id\), as no member of org/],
  [[{ ...editor, owner: 'id' }], [{ ...editor, owner: 'org' }], /as the user that org names/],
  // A role that was stored on users, and is now given by each organisation; and the other way.
  [['OWNER'], [{ access: ['OWNER'] }, member], /^OWNER gains .*, as a member of org$/],
])('a check of something else widens both ways (%#)', (before, now, words) => {
  expect(meaning(before, now).gains[0]).toMatch(words);
  expect(meaning(now, before).gains).not.toEqual([]);
});

test('a role that is a member everywhere gains nothing by a new membership', () => {
  expect(meaning(['SUPPORT'], [member, { access: ['SUPPORT'] }]).gains).toEqual([]);
});

test('those who were no member in spite of their role gain by a lost membership', () => {
  const other = route('GET /orgs/:org', [member]);
  const [before, now] = [[member, { access: ['SUPPORT'] }], ['SUPPORT']].map((access) => [
    other,
    route(R, access),
  ]);
  expect(meaningOf(before, now, 'table', OF_MEMBERSHIPS).gains).toEqual([
    `SUPPORT gains ${R}, as no member of org, by an outside issuer's token`,
  ]);
});

test('a key with roles of its own gains where being a member is now enough', () => {
  const { gains } = meaning([member, { access: member.access }], [member, user()]);
  expect(gains).toContain(`MEMBER gains ${R}, as a member of org, by a key with roles of its own`);
});

test("a role that was a membership's gains, once the option is gone", () => {
  const [before, now] = [[{ access: ['OWNER'] }, member], ['OWNER']].map((a) => [route(R, a)]);
  expect(meaningOf(before, now, 'json', []).gains).toEqual([`OWNER gains ${R}`]);
});

test.each([
  ['permitAll', 'identify'],
  ['identify', 'permitAll'],
  [
    ['A', 'B'],
    ['B', 'A'],
  ],
  [[open({ onlyFrom: ['10.0.0.1'] })], [open({ onlyFrom: ['::ffff:10.0.0.1/128'] })]],
])('nobody gains or loses from %j to %j', (before, now) => {
  expect(meaning(before, now)).toEqual({ gains: [], losses: [], unknown: [] });
});

test.each([
  [['EDITOR', 'VIEWER'], ['EDITOR'], `VIEWER loses ${R}`],
  ['authenticated', ['A', 'B'], `A user without A or B loses ${R}`],
  ['permitAll', 'authenticated', `A caller with no credentials loses ${R}`],
  ['permitAll', 'denyAll', `Everyone loses ${R}`],
  [['EDITOR'], [editor, policy], `EDITOR loses ${R}, where IssuePolicy.edit would refuse`],
])('a narrowing says who loses (%#)', (before, now, words) => {
  expect(meaning(before, now).losses).toEqual([words]);
});

describe('other routes', () => {
  const secret = route('GET /reports/secret', ['ADMIN']);
  const byId = route('GET /reports/:id', 'authenticated');

  test('a wider route takes the calls of a removed one', () => {
    expect(meaningOf([secret, byId], [byId]).gains).toEqual([
      'Any user gains GET /reports/secret (now served by GET /reports/:id)',
    ]);
  });

  test('a narrower one does not widen, nor one that had those calls before', () => {
    expect(meaningOf([byId, secret], [secret]).gains).toEqual([]);
    const mine = route('GET /reports/mine', 'permitAll');
    expect(meaningOf([mine, byId], [mine]).gains).toEqual([]);
  });

  test('a wider route moves ahead', () => {
    expect(meaningOf([secret, byId], [byId, secret]).gains).toEqual([
      'Any user gains GET /reports/secret (GET /reports/:id now comes first)',
    ]);
    expect(meaningOf([byId, secret], [secret, byId]).gains).toEqual([]);
  });

  test('a handler may be renamed, but not put behind a wider route', () => {
    expect(meaningOf([secret], [{ ...secret, handler: 'Api.renamed' }]).gains).toEqual([]);
    const [a, b] = [route('GET /a', ['ADMIN']), route('GET /b', 'permitAll')];
    expect(meaningOf([a, b], [{ ...b, handler: a.handler }]).gains).toEqual([
      `Anyone gains ${a.handler} at GET /b`,
    ]);
  });

  test('a pattern with a wildcard takes the messages of a removed handler', () => {
    const [paid, rest] = [
      route('MESSAGE orders.paid', ['ADMIN']),
      route('MESSAGE orders.*', ['A']),
    ];
    expect(meaningOf([paid, rest], [rest]).gains).toEqual([
      'A gains MESSAGE orders.paid (now served by MESSAGE orders.*)',
    ]);
  });

  test('a gateway is no route, though its name may look like a path', () => {
    const [staff, any] = [route('SOCKET /staff', ['ADMIN']), route('ALL /*rest', 'permitAll')];
    expect([staff, any].map((entry) => isHttp(entryOf(entry).row))).toEqual([false, true]);
    const chat = route('SOCKET /chat', 'authenticated');
    expect(meaningOf([staff, chat, any], [chat, any]).gains).toEqual([]);
  });

  test("a regular expression takes the connections of a removed gateway's namespace", () => {
    const [staff, rest] = [route('SOCKET /staff', ['ADMIN']), route('SOCKET /^.s/i', ['A'])];
    expect(meaningOf([staff, rest], [rest]).gains).toEqual([
      'A gains SOCKET /staff (now served by SOCKET /^.s/i)',
    ]);
  });
});

describe('it cannot tell', () => {
  test('who reads a field whose resolver is gone', () => {
    const query = route('QUERY users', 'authenticated');
    expect(meaningOf([query, route('FIELD User.salary', ['HR'])], [query]).unknown).toEqual([
      expect.stringMatching(/^Cannot tell who gains FIELD User.salary: with no resolver/),
    ]);
  });

  test.each(FORMATS)(
    'about a field of a later version in a %s, unless it is the same',
    (format) => {
      const later = [user({ moonPhase: 'full' })];
      expect(meaning(later, ['ADMIN'], format).unknown).toEqual([expect.stringMatching(/saved/)]);
      expect(meaning('permitAll', later, format).unknown).toEqual([expect.stringMatching(/know/)]);
      expect(meaning(later, later, format).unknown).toEqual([]);
    },
  );

  test.each([
    'role A, B',
    'role A or',
    'admins',
    'role A (owner: id',
    'role A (owner: id; owner: org)',
    'role "A"',
    'role "\\x"',
    'permitAll (onlyFrom: office)',
    'authenticated (freshSeconds: soon)',
  ])('what the cell %j means', (cell) => {
    const text = `METHOD  PATH  HANDLER  ACCESS  SOURCE\nGET  /a  A.a  ${cell}  x`;
    expect(readSaved({ name: 'saved', bytes: Buffer.from(text) })).toMatchObject([
      { row: { access: cell }, conditions: undefined },
    ]);
  });

  test('when the conditions have too many combinations', () => {
    // Nine requests cannot each fit one of eight paths alone, but only a long search shows that.
    const [pigeons, holes] = [9, 8].map((length) => [...Array(length).keys()]);
    const query = (...names) => ({ query: Object.fromEntries(names.map((name) => [name, '1'])) });
    const now = [
      ...pigeons!.map((p) => ({
        access: 'denyAll',
        unless: holes!.map((h) => query(`${p}.${h}`)),
      })),
      ...holes!.flatMap((h) =>
        pigeons!.flatMap((p) =>
          pigeons!
            .slice(0, p)
            .map((q) => ({ access: 'denyAll', when: query(`${p}.${h}`, `${q}.${h}`) })),
        ),
      ),
    ];
    expect(meaning('denyAll', now).unknown).toEqual([expect.stringMatching(/too many/)]);
  });
});
