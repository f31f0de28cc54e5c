import { quote } from '../../core/text.js';
import { inspectHash } from '../../passwords/hashing.js';
import type { ApacheLine } from './apache-lines.js';
import type { Entry } from './credential.js';
import type { Findings } from './findings.js';
import { roleProblem } from './limits.js';
import { PackedList } from './packed-list.js';

/** Gives each entry its groups as roles. It goes through the entries twice. */
export function withGroups(
  entries: Iterable<Entry>,
  lines: Iterable<ApacheLine>,
  findings: Findings,
): Iterable<Entry> {
  const rolesOf = readRoles(entries, lines, findings);
  return new PackedList(withRoles(entries, rolesOf));
}

function* withRoles(entries: Iterable<Entry>, rolesOf: Map<string, string>): Generator<Entry> {
  for (const entry of entries) {
    yield { ...entry, roles: rolesOf.get(entry.username)!.split('\n').slice(1) };
  }
}

/** By username, with a line break before each role, which is much smaller than a list. */
function readRoles(entries: Iterable<Entry>, lines: Iterable<ApacheLine>, findings: Findings) {
  const rolesOf = new Map<string, string>();
  for (const { username } of entries) rolesOf.set(username, '');
  const spellings = new Map<string, string>();

  for (const line of lines) {
    const group = readGroup(line.text);
    if (typeof group === 'string') {
      findings.problem(line, group);
      continue;
    }

    // Apache compares group names without case, and roles compare with it.
    const role = spellings.get(group.name.toLowerCase()) ?? group.name;
    spellings.set(role.toLowerCase(), role);
    if (role !== group.name) {
      findings.note(line, `The group ${quote(group.name)} is imported as ${quote(role)}.`);
    }

    const addition = `\n${role}`;
    for (const [index, member] of group.members.entries()) {
      const roles = rolesOf.get(member);
      if (roles !== undefined) rolesOf.set(member, roles + addition);
      else findings.note(line, unknownMember(member, index + 1, role));
    }
  }
  return rolesOf;
}

/** Gives the position and not the name, which is a password if the wrong file was given. */
function unknownMember(member: string, position: number, role: string): string {
  const hint = member.includes(',') ? ' Spaces separate members, commas do not.' : '';
  return `Member ${position} of ${quote(role)} is not in the password file.${hint}`;
}

/** The group of a line, or what is wrong with the line. */
function readGroup(text: string): { name: string; members: string[] } | string {
  const colon = text.indexOf(':');
  if (colon === -1) return 'The line has no colon. A group line is GROUP: MEMBER MEMBER.';
  const name = text.slice(0, colon).trimEnd();
  const rest = text.slice(colon + 1);
  if (!('refused' in inspectHash(rest))) return 'The line holds a password hash, not a group.';

  const members = readMembers(rest);
  if (!members) return 'A quote is not closed.';
  return roleProblem(name) ?? { name, members };
}

function readMembers(text: string): string[] | undefined {
  const members: string[] = [];
  // A backslash keeps a quote from closing a name.
  const words = /"(.*?)(?<!\\)"|'(.*?)(?<!\\)'|([^ \t]+)/gs;
  for (const [, doubleQuoted, singleQuoted, bare] of text.matchAll(words)) {
    if (bare && /^["']/.test(bare)) return undefined;
    members.push(
      bare ?? doubleQuoted?.replaceAll('\\"', '"') ?? singleQuoted?.replaceAll("\\'", "'") ?? '',
    );
  }
  return members;
}
