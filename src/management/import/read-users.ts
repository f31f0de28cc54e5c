import { foldUsername, quote } from '../../core/text.js';
import { apacheLines } from './apache-lines.js';
import type { Credential, Entry } from './credential.js';
import { decode } from './decode.js';
import { Findings, UnreadableFile, type Place, type SourceFile } from './findings.js';
import { withGroups } from './htgroup.js';
import { readHtpasswd } from './htpasswd.js';
import { rolesProblem, usernameProblem } from './limits.js';
import { PackedList } from './packed-list.js';
import { readTomcatUsers } from './tomcat-users.js';
import { isXml, readXml } from './xml.js';

export interface ImportableUser extends Place {
  username: string;
  credential: Credential;
  roles: string[];
}

interface ReadOptions {
  /** The group file of an htpasswd file. */
  groups?: SourceFile;
  /** The algorithm of a Tomcat file's passwords. */
  digest?: string;
}

export interface UserFile {
  format: 'htpasswd' | 'tomcat';
  users: PackedList<ImportableUser>;
  findings: Findings;
}

/** Reads either format; each uses the option that is its own. Throws only `UnreadableFile`. */
export function readUsers(file: SourceFile, { groups, digest }: ReadOptions = {}): UserFile {
  const findings = new Findings();
  const text = decode(file);
  if (isXml(text)) {
    const entries = readTomcatUsers(readXml(file.name, text), digest, findings);
    return { format: 'tomcat', users: keepImportable(entries, findings), findings };
  }

  if (/<(\?xml|tomcat-users)[\s>]/.test(text.replace(/^[ \t]*#.*/gm, ''))) {
    throw new UnreadableFile({ file: file.name, line: 1 }, 'There is text before the XML.');
  }
  let entries: Iterable<Entry> = readHtpasswd(apacheLines(file.name, text), findings);
  if (groups) {
    const packed = new PackedList(entries);
    entries = withGroups(packed, apacheLines(groups.name, decode(groups)), findings);
  }
  return { format: 'htpasswd', users: keepImportable(entries, findings), findings };
}

function keepImportable(entries: Iterable<Entry>, findings: Findings): UserFile['users'] {
  // By folded name. Two maps of plain values are much smaller than one of entries.
  const firstLines = new Map<string, number>();
  const otherSpellings = new Map<string, string>();
  const users = new PackedList<ImportableUser>();

  for (const entry of entries) {
    const { username, credential } = entry;
    const badName = usernameProblem(username);
    if (badName) {
      findings.problem(entry, badName);
      continue;
    }

    // A first entry wins even when it is refused: the old server never used a later one.
    const name = quote(username);
    const folded = foldUsername(username);
    const line = firstLines.get(folded);
    const first = line && { line, username: otherSpellings.get(folded) ?? folded };
    if (first && first.username === username) {
      findings.note(entry, `${name} is repeated; the entry on line ${first.line} wins.`);
      continue;
    }
    if (first) {
      const other = `${quote(first.username)} on line ${first.line}`;
      findings.problem(entry, `${name} differs from ${other} only in case or Unicode form.`);
      continue;
    }
    firstLines.set(folded, entry.line);
    if (username !== folded) otherSpellings.set(folded, username);

    const roles = [...new Set(entry.roles)];
    const badRoles = rolesProblem(roles);
    if ('refused' in credential) findings.problem(entry, `${name}: ${credential.refused}`);
    else if (badRoles) findings.problem(entry, `${name}: ${badRoles}`);
    else users.push({ ...entry, credential, roles });
    if ('hash' in credential && credential.hash === null) {
      findings.note(entry, `${name} has no password, and cannot sign in until it is given one.`);
    }
  }
  return users;
}
