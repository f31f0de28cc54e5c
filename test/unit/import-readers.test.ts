import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { UnreadableFile, type Finding } from '../../src/management/import/findings.js';
import { readUsers } from '../../src/management/import/read-users.js';
import { importFixtures, SHA1_HASH as HASH } from '../support/cli.js';
import { frameworkHash, ownFrameworkHashes } from '../support/framework-hashes.js';

type Content = string | Buffer;

function read(content: Content, { groups, digest }: { groups?: Content; digest?: string } = {}) {
  const show = ({ file, line, message }: Finding) => `${file}:${line} ${message}`;
  try {
    const { users, findings } = readUsers(
      { name: 'users', bytes: Buffer.from(content) },
      { groups: groups ? { name: 'groups', bytes: Buffer.from(groups) } : undefined, digest },
    );
    return {
      users: [...users].map(({ username, credential, roles }) => ({
        username,
        ...credential,
        roles,
      })),
      problems: findings.problems.map(show),
      notes: findings.notes.map(show),
    };
  } catch (error) {
    if (!(error instanceof UnreadableFile)) throw error;
    return { users: [], problems: [show(error.finding)], notes: [] };
  }
}

const fixture = (path: string) => readFileSync(join(importFixtures, path), 'utf8');
const tomcat = (...lines: string[]) => `<tomcat-users>\n${lines.join('\n')}\n</tomcat-users>`;
const containing = (...parts: string[]) => parts.map((part) => expect.stringContaining(part));
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe('files as people save them', () => {
  const htpasswd = fixture('apache/htpasswd');
  const groups = fixture('apache/htgroup');
  const xml = fixture('tomcat-digests/tomcat-users.xml');

  test.each<[string, (text: string) => Content]>([
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['CR', (text) => text.replaceAll('\n', '\r')],
    ['a byte-order mark', (text) => `\ufeff${text}`],
    ['UTF-16LE', (text) => utf16(`\ufeff${text}`)],
    ['UTF-16BE', (text) => utf16(`\ufeff${text}`).swap16()],
    ['UTF-16LE with no mark', utf16],
    ['UTF-16BE with no mark', (text) => utf16(text).swap16()],
    ['blank lines', (text) => `\n \t\n${text.replaceAll('\n', '\n\n')}`],
    ['outer blanks', (text) => text.replaceAll('\n', ' \t\n  ')],
    ['no last newline', (text) => text.trimEnd()],
  ])('%s changes nothing', (_name, save) => {
    const apache = read(save(htpasswd), { groups: save(groups) });
    expect(apache).toEqual(read(htpasswd, { groups }));
    expect(apache.users).toHaveLength(3);

    const digests = read(save(xml), { digest: 'SHA-256' });
    expect(digests).toEqual(read(xml, { digest: 'SHA-256' }));
    expect(digests.users).toHaveLength(2);
  });

  test('XML is read in the encoding that it declares, unless it has a byte-order mark', () => {
    const declaring = (password: string) =>
      `<?xml version="1.0" encoding="windows-1252"?>${tomcat(`<user name="zoë" password="${password}"/>`)}`;
    const users = [{ username: 'zoë', password: '€', roles: [] }];
    expect(read(Buffer.from(declaring('\x80'), 'latin1')).users).toEqual(users);
    expect(read(`\ufeff${declaring('€')}`).users).toEqual(users);
  });

  test('an empty file is refused, since a failed export leaves one', () => {
    expect(read('').problems).toEqual(['users:1 The file is empty.']);
    expect(read(htpasswd, { groups: '\n' }).problems).toEqual(['groups:1 The file is empty.']);
  });

  test('a large file of another kind is given up on', () => {
    expect(read('a\n'.repeat(500_001)).problems).toEqual(containing('too many faults'));
  });

  test('bytes that are not UTF-8 are harmless in a comment and reported in a name', () => {
    const { users, problems } = read(Buffer.from(`# café\nada:${HASH}\nzoë:${HASH}`, 'latin1'));
    expect(users).toHaveLength(1);
    expect(problems).toEqual([expect.stringMatching(/^users:3 .*Save the file as UTF-8/)]);
  });
});

describe('htpasswd', () => {
  test('a last backslash joins the next line, and lines keep their numbers', () => {
    const { users, problems } = read(`ada:\\\n${HASH}\nno \\\ncolon`);
    expect(users).toEqual([{ username: 'ada', hash: HASH, roles: [] }]);
    expect(problems).toEqual(containing('users:3 The line has no colon'));
  });

  test('the first entry of a name wins, even one that is refused', () => {
    const { users, notes } = read(`ada:${HASH}\nada:{noop}second\nbob:!\nbob:${HASH}`);
    expect(users).toEqual([{ username: 'ada', hash: HASH, roles: [] }]);
    expect(notes).toEqual(containing('users:2 "ada" is repeated', 'users:4 "bob" is repeated'));
  });

  test.each([
    ['ada', 'Ada'],
    ['zoë', 'zoe\u0308'],
  ])('%s and %s are reported, not merged', (first, second) => {
    const text = `${first}:${HASH}\n${second}:${HASH}`;
    const { users, problems } = read(text, { groups: `ADMIN: ${second}` });
    expect(users).toEqual([{ username: first, hash: HASH, roles: [] }]);
    expect(problems).toEqual([expect.stringMatching(/^users:2 .* on line 1 only in case/)]);
  });

  test('plain text is a password, with a note unless it is marked as one', () => {
    const { users, notes } = read('ada:hunter2\nbob:{noop}*starred\ncy:');
    expect(users).toMatchObject([
      { password: 'hunter2' },
      { password: '*starred' },
      { hash: null },
    ]);
    expect(notes).toEqual(
      containing('users:1 The value is no hash', 'users:3 "cy" has no password'),
    );
  });

  test("nginx's {PLAIN} is a password to hash, and ends where nginx ends it", () => {
    const lines = ['a:{PLAIN}*one', 'b:{PLAIN}two:comment', 'c:{PLAIN}three ', 'd:{PLAIN}four\\'];
    const { users, notes } = read([...lines, `e:${HASH}`].join('\r\n'));
    expect(users).toEqual([
      { username: 'a', password: '*one', roles: [] },
      { username: 'b', password: 'two', roles: [] },
      { username: 'c', password: 'three ', roles: [] },
      { username: 'd', password: 'four\\', roles: [] },
      { username: 'e', hash: HASH, roles: [] },
    ]);
    expect(notes).toEqual(containing('users:2 As in nginx', 'users:3 As in nginx'));
  });

  test("another framework's hash is kept, and never taken for the password", () => {
    const hashes = ownFrameworkHashes
      .map(({ hash }) => hash)
      .filter((hash) => !/:|PLAIN/.test(hash));
    const { users } = read(hashes.map((hash, at) => `user${at}:${hash}`).join('\n'));
    expect(users).toMatchObject(hashes.map((hash) => ({ hash })));
  });

  test.each([
    ['rqXexS6ZhobKA', 'DES crypt'],
    ['$y$j9T$salt$digest', 'known form'],
    ['{SMD5}c2FsdGVkIGRpZ2VzdA==', 'known form'],
    ['{SSHA}c2FsdGVkIGRpZ2VzdA==', 'malformed'],
    ['pbkdf2_sha256$1000$salt$cut', 'malformed'],
    [frameworkHash('werkzeug-pbkdf2').hash, 'third field'],
    ['{PLAIN}', 'must not be empty'],
    ['"{PLAIN}quoted"', 'looks like a hash'],
    ['5f4dcc3b5aa765d61d8327deb882cf99', 'looks like a hash'],
    [`"${HASH}"`, 'looks like a hash'],
    [`${HASH} # left in May`, 'malformed'],
    [` ${HASH}`, 'white space'],
    [`!${HASH}`, 'locked'],
    ['*', 'locked'],
    ['x:0:0:root:/root:/bin/sh', 'locked'],
    ['Intranet:5f4dcc3b5aa765d61d8327deb882cf99', 'htdigest'],
    [`$2y$31$${'a'.repeat(53)}`, 'too high'],
    ['{noop}', 'must not be empty'],
    ['pass '.repeat(300), 'at most 1024 bytes'],
  ])('a value that is no usable password is reported and never shown (%#)', (value, cause) => {
    const { users, problems } = read(`# first\nada:${value}`);
    expect(users).toEqual([]);
    expect(problems).toEqual([expect.stringMatching(new RegExp(`^users:2 "ada": .*${cause}`))]);
    expect(problems[0]).not.toContain(value);
  });

  test.each([
    ['', 'must not be empty'],
    ['ada ', 'must not start or end with a space'],
    ['a\u001b[2Jda', 'must have no control character'],
    ['a'.repeat(256), 'must have at most 255 characters'],
  ])('a name obeys the limits of the routes (%#)', (name, cause) => {
    expect(read(`${name}:${HASH}`).problems).toEqual(containing(`users:1 The username ${cause}`));
  });
});

describe('a group file', () => {
  const htpasswd = ['ada', 'b b', 'c"c'].map((name) => `${name}:${HASH}`).join('\n');
  const rolesFrom = (groups: string) => read(htpasswd, { groups }).users.map(({ roles }) => roles);

  test('lines add up, and quotes hold a name', () => {
    const groups = `night shift : ada\t'b b'\n# x: ada\nops:"c\\"c" ada\nops: "b b" ada`;
    expect(rolesFrom(groups)).toEqual([['night shift', 'ops'], ['night shift', 'ops'], ['ops']]);
  });

  test('groups that differ in case are one role, as they are one group to Apache', () => {
    const groups = 'Ops: ada\nOPS: "b b"';
    expect(rolesFrom(groups)).toEqual([['Ops'], ['Ops'], []]);
    expect(read(htpasswd, { groups }).notes).toEqual(containing('groups:2 The group "OPS"'));
  });

  test('a member is matched exactly, and one that is not found is noted', () => {
    const groups = 'ops: ADA ada,';
    expect(rolesFrom(groups)).toEqual([[], [], []]);
    expect(read(htpasswd, { groups }).notes).toEqual(containing('Member 1', 'commas do not'));
  });

  test.each([
    ['ops ada', 'no colon'],
    ['ops: ada "b b', 'quote is not closed'],
    ['**: ada', 'stands for any user'],
    [`ada:${HASH}`, 'password hash'],
  ])('%s is reported and grants nothing', (line, cause) => {
    const { problems } = read(htpasswd, { groups: `\n${line}` });
    expect(problems).toEqual([expect.stringMatching(new RegExp(`^groups:2 .*${cause}`))]);
    expect(rolesFrom(line)).toEqual([[], [], []]);
  });

  test('a user in more than 100 groups is reported', () => {
    const groups = Array.from({ length: 101 }, (_, index) => `g${index}: ada`).join('\n');
    expect(read(htpasswd, { groups }).problems).toEqual(containing('at most 100 roles'));
  });
});

describe('tomcat-users.xml', () => {
  const MD5 = '5f4dcc3b5aa765d61d8327deb882cf99';
  const withPassword = (password: string) => tomcat(`<user name="ada" password="${password}"/>`);

  test("a user has its own roles and its groups', and a group's name is no role", () => {
    const { users, notes } = read(
      tomcat(
        '<user username="ada" name="other" password="p" roles=" a b,,c" groups="ops,gone"/>',
        '<group name="ops" roles="c,d"/>',
        '<user username="ada" password="q" roles="ADMIN"/>',
      ),
    );
    expect(users).toEqual([{ username: 'ada', password: 'p', roles: ['a b', 'c', 'd'] }]);
    expect(notes).toEqual(
      containing('users:2 There is no group "gone"', 'users:4 "ada" is repeated'),
    );
  });

  test.each([
    [MD5, 'MD5', { hash: `{tomcat:MD5}${MD5}` }],
    [MD5, 'none', { password: MD5 }],
    ['${pw}', 'none', { password: '${pw}' }],
    [HASH, undefined, { hash: HASH }],
  ])('%s with the digest %s is read', (password, digest, credential) => {
    expect(read(withPassword(password), { digest }).users).toMatchObject([credential]);
  });

  test.each([
    [MD5, undefined, 'Pass --digest'],
    [MD5, 'SHA-256', 'It was read as SHA-256'],
    ['hunter2', 'MD5', 'not a digest of MD5'],
    ['${admin.password}', undefined, 'system property'],
    ['{SMD5}c2FsdGVk', undefined, 'known form'],
    ['', undefined, 'must not be empty'],
  ])('"%s" with the digest %s is reported', (password, digest, cause) => {
    const { users, problems } = read(withPassword(password), { digest });
    expect(users).toEqual([]);
    expect(problems).toEqual([expect.stringMatching(new RegExp(`^users:2 "ada": .*${cause}`))]);
  });

  test.each([
    ['<!-- a -->\n<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', 'users:2 XML with a DOCTYPE'],
    ['\n\n<Server/>', 'users:3 The root element'],
    [tomcat('<!-- 😀😀😀😀😀😀😀😀😀 -->', '<'), 'users:3 The XML is not well-formed'],
    [tomcat('<usr name="ada"/>'), 'users:2 The element is not'],
    [tomcat('<user password="p"/>'), 'users:2 The <user> has no username'],
    [tomcat('<group roles="a"/>'), 'users:2 The <group> has no groupname'],
    [`$ cat users\n${withPassword('a:b')}`, 'users:1 There is text before the XML'],
    ['<?xml version="1.0" encoding="EBCDIC"?><a/>', 'users:1 The encoding "EBCDIC"'],
    ['<a>'.repeat(50_000), 'users:1 The XML is nested too deeply'],
  ])('a fault is reported with its line (%#)', (text, problem) => {
    expect(read(text)).toMatchObject({ users: [], problems: containing(problem) });
  });

  test('a DOCTYPE in a comment is none', () => {
    expect(read(`<!-- <!DOCTYPE a> -->${withPassword('p')}`).users).toHaveLength(1);
  });

  test.each(['a&hunter2;', 'a&hunter2', 'a<hunter2', '"><hunter2>'])(
    'broken XML in the password %s is not shown',
    (password) => {
      const { problems } = read(withPassword(password));
      expect(problems).toEqual(containing('not well-formed'));
      expect(problems[0]).not.toContain('hunter2');
    },
  );
});

describe('arbitrary input gives users or messages with a line number', () => {
  const textOf = (...tokens: string[]) =>
    fc
      .array(
        fc.oneof(
          { arbitrary: fc.constantFrom('\n', '\r\n', ' ', '"', "'", ...tokens), weight: 5 },
          fc.string({ unit: 'binary', maxLength: 4 }),
        ),
        { maxLength: 40, size: 'max' },
      )
      .map((parts) => parts.join(''));
  const apache = textOf(':', '#', '\\', 'ada', 'Ada', `ada:${HASH}`, '$2y$', '{noop}', '\u001b');
  const markup = textOf('<', '>', '/>', '&', '&#0;', '<!--', '-->', '<user name="', '" password="');
  const attribute = textOf(',', 'ada', '&#27;', '&#10;', '\u202e', '$1$', '${a}').map((text) =>
    text.replaceAll('"', ''),
  );
  const wellFormed = fc
    .array(fc.tuple(attribute, attribute, attribute), { maxLength: 3 })
    .map((users) => users.map(([a, b, c]) => `<user name="${a}" password="${b}" groups="${c}"/>`));
  const bytes = fc.uint8Array({ maxLength: 200 }).map((array) => Buffer.from(array));

  test.each<[string, fc.Arbitrary<Content>]>([
    ['htpasswd', apache],
    ['broken XML', markup.map((text) => `<tomcat-users>${text}`)],
    ['XML', wellFormed.map((lines) => tomcat(...lines))],
    ['bytes', bytes],
  ])('%s', (_name, contents) => {
    const property = fc.property(contents, apache, (content, groups) => {
      const { users, problems, notes } = read(content, { groups });
      for (const message of [...problems, ...notes]) {
        expect(message).toMatch(/^(users|groups):[1-9]\d* [^\p{Cc}\u202e]+$/u);
      }
      for (const { username } of users) expect(username).toMatch(/^[^:\p{Cc}]{1,255}$/u);
    });
    fc.assert(property, { seed: 7, numRuns: 300 });
  });
});

describe('a file that is read in parts', () => {
  const COUNT = 4500;
  const range = Array.from({ length: COUNT }, (_, index) => index);
  const elements = range.map((at) => `<user name="u${at}" password="${HASH}" groups="g"/>`);

  test('gives every user of an htpasswd file its groups, and finds a late repeat', () => {
    const lines = [...range, 7].map((at) => `U${at}:${HASH}`);
    const { users, notes } = read(lines.join('\n'), { groups: `A: U0 U${COUNT - 1}\nB: U0` });
    expect(users.map(({ username }) => username)).toEqual(range.map((at) => `U${at}`));
    expect([0, 1, COUNT - 1].map((at) => users[at].roles)).toEqual([['A', 'B'], [], ['A']]);
    expect(notes).toEqual(containing(`users:${COUNT + 1} "U7" is repeated; the entry on line 8`));
  });

  test('gives every user of an XML file a group that comes last', () => {
    const { users, problems } = read(tomcat(...elements, '<group name="g" roles="R"/>', '<user/>'));
    expect(users).toEqual(range.map((at) => ({ username: `u${at}`, hash: HASH, roles: ['R'] })));
    expect(problems).toEqual([`users:${COUNT + 3} The <user> has no username.`]);
  });

  test.each([
    ['<!--', '-->', []],
    ['<![CDATA[', ']]>', []],
    ['<?skip', '?>', []],
    ['<other a="/>">', '</other>', ['users:2 The element is not a <user>, <group> or <role>.']],
  ])('takes no user from inside a long %s', (start, end, expected) => {
    const { users, problems } = read(tomcat(start, ...elements, end, '<user name="last"/>'));
    expect(users.map(({ username }) => username)).toEqual(['last']);
    expect(problems).toEqual(expected);
  });

  test.each([
    [tomcat(...elements, '<user name="a" name="b"/>'), COUNT + 2],
    [tomcat(...elements, '</other>'), COUNT + 2],
    [tomcat(...elements).replace('</tomcat-users>', ''), COUNT + 1],
    [tomcat(...elements) + `\n${tomcat(...elements)}`, COUNT + 3],
  ])('names the line of a late fault in the XML (%#)', (xml, line) => {
    expect(read(xml).problems).toEqual(containing(`users:${line} The XML is not well-formed`));
  });
});
