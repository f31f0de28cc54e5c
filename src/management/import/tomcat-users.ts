import { quote } from '../../core/text.js';
import { hasTomcatDigestForm, tagTomcatHash } from '../../passwords/schemes/tomcat.js';
import { hashedCredential, markedCredential, plainCredential, type Entry } from './credential.js';
import { UnreadableFile, type Findings } from './findings.js';
import type { Element, XmlFile } from './xml.js';

/** As `digest`: every password is plain text, whatever it looks like. */
export const NO_DIGEST = 'none';

const KNOWN_ELEMENTS = ['user', 'group', 'role'];
const IF_PLAIN = `If it is the password itself, pass --digest ${NO_DIGEST}.`;

/** `digest` is one of `TOMCAT_ALGORITHMS`, or `NO_DIGEST`. */
export function* readTomcatUsers(
  { root, children }: XmlFile,
  digest: string | undefined,
  findings: Findings,
): Generator<Entry> {
  if (root.name !== 'tomcat-users') {
    throw new UnreadableFile(root, 'The root element is not <tomcat-users>.');
  }
  const groups = readGroups(children, findings);

  for (const element of children) {
    if (!KNOWN_ELEMENTS.includes(element.name)) {
      findings.problem(element, 'The element is not a <user>, <group> or <role>.');
    }
    if (element.name !== 'user') continue;

    const { file, line, attributes } = element;
    const username = attributes.username ?? attributes.name;
    if (username === undefined) {
      findings.problem(element, 'The <user> has no username.');
      continue;
    }
    const inherited = splitList(attributes.groups).flatMap((name) => {
      if (!groups.has(name)) findings.note(element, `There is no group ${quote(name)}.`);
      return groups.get(name) ?? [];
    });
    const roles = [...splitList(attributes.roles), ...inherited];
    const credential = readCredential(attributes.password, digest);
    yield { file, line, username, credential, roles };
  }
}

function readGroups(elements: Iterable<Element>, findings: Findings): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const element of elements) {
    if (element.name !== 'group') continue;
    const { groupname, name, roles } = element.attributes;
    const group = groupname ?? name;
    if (group === undefined) {
      findings.problem(element, 'The <group> has no groupname.');
    } else if (groups.has(group)) {
      findings.note(element, `The group ${quote(group)} is repeated; its first entry wins.`);
    } else {
      groups.set(group, splitList(roles));
    }
  }
  return groups;
}

function splitList(list = ''): string[] {
  return [...new Set(list.split(',').map((item) => item.trim()))].filter(Boolean);
}

function readCredential(value: string | undefined, digest?: string): Entry['credential'] {
  if (value === undefined) return { hash: null };
  if (digest === NO_DIGEST) return plainCredential(value);
  if (hasTomcatDigestForm(value)) return readDigest(value, digest);

  const marked = markedCredential(value);
  if (digest) {
    const isHash = marked && 'hash' in marked;
    return isHash ? marked : { refused: `The password is not a digest of ${digest}.` };
  }
  if (/\$\{[^{}]+\}/.test(value)) {
    return { refused: `The password names a Java system property. ${IF_PLAIN}` };
  }
  if (marked && 'refused' in marked) return { refused: `${marked.refused} ${IF_PLAIN}` };
  return marked ?? plainCredential(value);
}

function readDigest(value: string, digest: string | undefined): Entry['credential'] {
  if (!digest) {
    const fix = 'Pass --digest with the algorithm that server.xml names.';
    return { refused: `The password looks like a digest. ${fix} ${IF_PLAIN}` };
  }
  const credential = hashedCredential(tagTomcatHash(digest, value));
  return 'refused' in credential
    ? { refused: `${credential.refused} It was read as ${digest}.` }
    : credential;
}
