import { execFile } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { hashSync } from '@node-rs/bcrypt';
import { formatCount } from '../support/figures.js';
import { nameOf, PASSWORD, range, ROLE } from '../support/users.js';

const FILE_BYTES = 62 * 2 ** 20;
const HEAP_MIB = 512;
const PATIENCE_MS = 600_000;
const REPORT_PEAK =
  "data:text/javascript,process.on('exit',()=>console.error(process.resourceUsage().maxRSS))";

/** Imports a file near the limit of each format. One that does not fit the heap fails the group. */
export async function largeImports({ folder, source }) {
  const hash = hashSync(PASSWORD, 10);
  const [file, groups, database] = ['users', 'groups', 'large.db'].map((name) =>
    join(folder, name),
  );
  const formats = [
    {
      name: 'htpasswd with groups',
      lineOf: (user) => `${user}:${hash}\n`,
      flags: ['--groups', groups],
    },
    {
      name: 'tomcat-users.xml',
      lineOf: (user) => `<user name="${user}" password="${hash}" roles="${ROLE}"/>\n`,
      around: ['<tomcat-users>\n', '</tomcat-users>\n'],
    },
  ];

  const rows = [];
  const notes = [];
  for (const { name, lineOf, flags = [], around: [head, tail] = ['', ''] } of formats) {
    const users = range(Math.floor(FILE_BYTES / lineOf(nameOf(0)).length)).map(nameOf);
    writeFileSync(file, head + users.map(lineOf).join('') + tail);
    writeFileSync(groups, `${ROLE}: ${users.join(' ')}\n`);
    const node = [`--max-old-space-size=${HEAP_MIB}`, `--import=${REPORT_PEAK}`];
    const command = ['import', file, ...flags, '--database', `sqlite:${database}`, '--json'];
    const began = performance.now();
    const { stdout, stderr } = await promisify(execFile)(
      process.execPath,
      [...node, join(source, 'cli/main.js'), ...command],
      { timeout: PATIENCE_MS },
    );
    if (JSON.parse(stdout).imported !== users.length) throw new Error(`The import gave ${stdout}`);
    rmSync(database);

    const seconds = Math.round((performance.now() - began) / 1000);
    notes.push(`${formatCount(users.length)} users of the ${name} took ${seconds} s.`);
    rows.push({
      work: `peak memory of importing a ${name}, with a heap of ${HEAP_MIB} MiB`,
      against: "the file's size",
      values: [[Number(stderr.trim().split('\n').at(-1)) / 1024], [FILE_BYTES / 2 ** 20]],
      unit: 'MiB',
    });
  }
  return { rows, notes };
}
