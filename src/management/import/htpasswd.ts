import { desCrypt } from '../../passwords/schemes/des-crypt.js';
import { isNginxPlain, type ApacheLine } from './apache-lines.js';
import { hashedCredential, markedCredential, plainCredential, type Entry } from './credential.js';
import type { Findings } from './findings.js';

// Apache on Unix lets no one in with these, so none may become a password that anyone can type.
const LOCK_MARK = /^([!*#]|(x|np|lk|locked|disabled|none|null|-)$)/i;
const DAMAGED_HASH =
  /\$(apr1|2[abxy]|[156]|argon2\w+)\$|\{(S?SHA|PLAIN)\}|pbkdf2_sha\d+\$|^[0-9a-f]{32,}$|^_[./0-9a-z]{19}$|^[./0-9a-z+]{26,}=$/i;

export function* readHtpasswd(lines: Iterable<ApacheLine>, findings: Findings): Generator<Entry> {
  for (const place of lines) {
    const { file, line, text } = place;
    const [username = '', value, further] = text.split(':', 3);
    if (value === undefined) {
      findings.problem(place, 'The line has no colon. An htpasswd line is NAME:HASH.');
    } else {
      const credential = isNginxPlain(text)
        ? markedCredential(value)!
        : readCredential(value, further !== undefined);
      if ('password' in credential && credential.password === value) {
        findings.note(place, 'The value is no hash, so it is taken as a plain-text password.');
      }
      if (isNginxPlain(text) && (further !== undefined || value !== value.trimEnd())) {
        findings.note(
          place,
          'As in nginx, the password ends at a colon and keeps its last blanks.',
        );
      }
      yield { file, line, username, credential, roles: [] };
    }
  }
}

function readCredential(value: string, hasFurtherField: boolean): Entry['credential'] {
  if (value === '') return { hash: null };
  if (value !== value.trim()) return { refused: 'There is white space beside a colon.' };
  if (desCrypt.marker.test(value)) return hashedCredential(value);

  const credential = markedCredential(value) ?? unmarkedCredential(value);
  if ('password' in credential && hasFurtherField) {
    return {
      refused:
        'A third field follows one that is no hash. Neither htdigest files nor plain-text passwords with a colon can be read.',
    };
  }
  return credential;
}

function unmarkedCredential(value: string): Entry['credential'] {
  const fix = 'If it is a plain-text password, put {noop} before it.';
  if (LOCK_MARK.test(value)) return { refused: `The value marks a locked account. ${fix}` };
  if (DAMAGED_HASH.test(value)) {
    return { refused: `The value looks like a hash, but of no known form. ${fix}` };
  }
  return plainCredential(value);
}
