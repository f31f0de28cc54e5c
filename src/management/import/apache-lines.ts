import type { Place } from './findings.js';

export interface ApacheLine extends Place {
  text: string;
}

/** Whether the line is `NAME:{PLAIN}PASSWORD`, which only nginx reads. */
export function isNginxPlain(line: string): boolean {
  return /^[^:]*:\{PLAIN\}/.test(line);
}

/** The lines that count, read as Apache does: joined at a last backslash, trimmed, no comments. */
export function* apacheLines(file: string, text: string): Generator<ApacheLine> {
  let parts: string[] = [];
  for (let line = 1, start = 0; start <= text.length; line++) {
    const end = text.indexOf('\n', start);
    const part = text.slice(start, end === -1 ? undefined : end);
    start += part.length + 1;
    // To nginx, a last backslash or blank is part of the password.
    const keepsItsEnd = isNginxPlain(part);
    if (!keepsItsEnd && part.endsWith('\\') && end !== -1) {
      parts.push(part.slice(0, -1));
      continue;
    }
    const whole = parts.join('') + part;
    const joined = keepsItsEnd ? whole.trimStart() : whole.trim();
    if (joined !== '' && !joined.startsWith('#')) {
      yield { file, line: line - parts.length, text: joined };
    }
    parts = [];
  }
}
