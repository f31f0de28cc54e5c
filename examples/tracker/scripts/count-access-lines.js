// Counts the lines of access control, as the README defines them. `--list` prints each one.
import { globSync, readFileSync } from 'node:fs';

const LIMIT = 150;
const IMPORT = /^import (?:type )?\{([^}]*)\} from '([^']*)';$/gm;
const BLANK_OR_COMMENT = /^\s*($|\/\/|\/\*|\*)/;

function accessLines(file) {
  const text = readFileSync(file, 'utf8');
  const lines = text.replace(IMPORT, '').split('\n');
  const code = lines.filter((line) => !BLANK_OR_COMMENT.test(line));
  if (/^src.access./.test(file)) return code;

  const names = [...text.matchAll(IMPORT)]
    .filter(([, , from]) => from === 'nest-roles-allowed' || from.includes('/access/'))
    .flatMap(([, list]) => list.match(/\w+/g).filter((name) => name !== 'type'));
  const isAccess = (line) =>
    line.endsWith('// access') || line.match(/\w+/g)?.some((word) => names.includes(word));
  return code.filter(isAccess);
}

let total = 0;
for (const file of globSync('src/**/*.ts').sort()) {
  const lines = accessLines(file);
  total += lines.length;
  if (lines.length > 0) console.log(`${String(lines.length).padStart(4)}  ${file}`);
  if (process.argv.includes('--list')) for (const line of lines) console.log(`      | ${line}`);
}
console.log(`${String(total).padStart(4)}  in all, of at most ${LIMIT}`);
if (total > LIMIT) process.exitCode = 1;
