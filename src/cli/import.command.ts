import { Command, InvalidArgumentError } from 'commander';
import { printable, quote } from '../core/text.js';
import { UnreadableFile, type Finding } from '../management/import/findings.js';
import { importUsers, outcomeOf } from '../management/import/import-users.js';
import type { ImportOptions, ImportReport } from '../management/import/import-users.js';
import { readUsers, type UserFile } from '../management/import/read-users.js';
import { NO_DIGEST } from '../management/import/tomcat-users.js';
import { findTomcatAlgorithm, TOMCAT_ALGORITHMS } from '../passwords/schemes/tomcat.js';
import { withDatabase } from './database.js';
import { Failure, ReportedFailure, WrongCall } from './failure.js';
import { loadFile } from './load-file.js';
import { databaseUrl, type GlobalOptions } from './options.js';
import { count, print } from './output.js';
import { Progress } from './progress.js';
import type { Terminal } from './terminal.js';

const STEPS = { hashing: ['Hashing', 'password'], writing: ['Writing', 'user'] } as const;

interface Options extends GlobalOptions {
  groups?: string;
  digest?: string;
  dryRun?: boolean;
  skipInvalid?: boolean;
}

export function importCommand(terminal: Terminal): Command {
  return new Command('import')
    .description('import the users of an htpasswd or tomcat-users.xml file')
    .argument('<file>')
    .option('--groups <file>', 'an Apache group file, whose groups become roles')
    .option('--digest <algorithm>', `Tomcat's algorithm, such as SHA-256, or "none"`, parseDigest)
    .option('--dry-run', 'check and report, and write nothing')
    .option('--skip-invalid', 'import the valid lines when others are not')
    .action(async (path: string, _own: unknown, command: Command) => {
      const options = command.optsWithGlobals<Options>();
      const report = await runImport(path, options, terminal);
      const aside = findingLines(report);
      print({ json: report, text: summarise(report), aside }, options, terminal);
      if (report.outcome === 'refused') throw new ReportedFailure();
    });
}

async function runImport(path: string, options: Options, terminal: Terminal) {
  const progress = new Progress(terminal);
  const settings: ImportOptions = {
    ...options,
    tenant: options.tenant ?? null,
    onProgress(step, done, total) {
      const [verb, noun] = STEPS[step];
      progress.show(`${verb} ${count(total, noun)}: ${Math.floor((100 * done) / total)}%`);
    },
  };

  progress.show('Reading');
  const file = await readUserFile(path, options).finally(() => progress.clear());
  const ifMissing = outcomeOf(file, settings) === 'imported' ? 'create' : 'actEmpty';
  return withDatabase(databaseUrl(options, terminal), ifMissing, terminal, ({ users }) =>
    importUsers(users, file, settings).finally(() => progress.clear()),
  );
}

async function readUserFile(path: string, { groups, digest }: Options): Promise<UserFile> {
  let file: UserFile;
  try {
    file = readUsers(await loadFile(path), {
      groups: groups === undefined ? undefined : await loadFile(groups),
      digest,
    });
  } catch (error) {
    throw error instanceof UnreadableFile ? new Failure(locate(error.finding)) : error;
  }
  if (file.format === 'tomcat' && groups !== undefined) {
    throw new WrongCall(`--groups is for htpasswd files, and ${quote(path)} is XML.`);
  }
  if (file.format === 'htpasswd' && digest !== undefined) {
    throw new WrongCall(`--digest is for tomcat-users.xml, and ${quote(path)} is not XML.`);
  }
  return file;
}

function parseDigest(name: string): string {
  const digest = name.toLowerCase() === NO_DIGEST ? NO_DIGEST : findTomcatAlgorithm(name);
  if (digest) return digest;
  throw new InvalidArgumentError(`Use one of ${[...TOMCAT_ALGORITHMS, NO_DIGEST].join(', ')}.`);
}

function* findingLines({ notes, problems }: ImportReport): Generator<string> {
  for (const note of notes) yield `note: ${locate(note)}`;
  for (const problem of problems) yield `invalid: ${locate(problem)}`;
}

function locate({ file, line, message }: Finding): string {
  return printable(`${file}, line ${line}: ${message}`);
}

function summarise({ outcome, importable, existing, problems }: ImportReport): string {
  const users = count(importable, 'user');
  const invalid = count(problems.length, 'invalid line');
  if (outcome === 'refused') {
    return `Nothing was written, because of ${invalid}. With --skip-invalid, ${users} would be imported.`;
  }
  const parts = [outcome === 'dry-run' ? `Dry run: would import ${users}` : `Imported ${users}`];
  if (existing > 0) parts.push(`${count(existing, 'existing user')} left alone`);
  if (problems.length > 0) parts.push(`${invalid} skipped`);
  return `${parts.join('; ')}.`;
}
