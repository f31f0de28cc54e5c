import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/**
 * Follows a `diff` block of the manual as a reader would. Its first line names the file. An added
 * import goes to the top. Other added lines follow the unchanged text above them, or with none go
 * to the end. It throws if the block shows or removes text that the file does not have.
 */
export function applyAdditions(folder, diff) {
  const [title, ...lines] = diff.split('\n').filter((line) => line.trim());
  const name = title.replace(' // ', '');
  const imports = [];
  let [done, rest] = ['', readFileSync(join(folder, name), 'utf8')];

  for (const line of lines) {
    const [mark, text] = [line[0], line.slice(1)];
    if (mark === '+' && text.startsWith('import ')) {
      imports.push(`${text}\n`);
    } else if (mark === '+') {
      if (!done) [done, rest] = [rest, ''];
      done += `\n${text}`;
    } else if (mark === ' ' && rest.includes(text.trim())) {
      const end = rest.indexOf(text.trim()) + text.trim().length;
      [done, rest] = [done + rest.slice(0, end), rest.slice(end)];
    } else if (mark === '-' && rest.includes(text.trim())) {
      const start = rest.indexOf(text.trim());
      [done, rest] = [
        done + rest.slice(0, start).trimEnd(),
        rest.slice(start + text.trim().length),
      ];
    } else {
      throw new Error(`"${line}" is neither an addition nor text of ${name}.`);
    }
  }
  writeFileSync(join(folder, name), imports.join('') + done + rest);
}
