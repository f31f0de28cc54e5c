import { Command, Option } from 'commander';
import { quote } from '../core/text.js';
import { waysIn } from '../rules/reach/ways-in.js';
import { ReportedFailure, WrongCall } from './failure.js';
import { loadFile } from './load-file.js';
import { refuseGlobalOptions, type GlobalOptions } from './options.js';
import { print, type Output } from './output.js';
import { checkReport } from './routes/check.js';
import { loadEnvFile } from './routes/env-file.js';
import { asText, cellOf, COLUMNS, entryOf, readSaved, type Entry } from './routes/formats.js';
import { isHttp } from './routes/overlap.js';
import { checkRole } from './routes/reach.js';
import { review } from './routes/review.js';
import { scanMatrix, type Scan, type ScanOptions } from './routes/scan.js';
import type { Terminal } from './terminal.js';

interface Options extends GlobalOptions, ScanOptions {
  format?: 'table' | 'json' | 'markdown';
  check?: string;
  widening?: boolean;
  as?: string[];
  anonymous?: boolean;
  envFile?: string;
}

export function routesCommand(terminal: Terminal): Command {
  return new Command('routes')
    .description('print who can call each route of an app, without starting it')
    .argument('<file>', 'the compiled root module, such as dist/app.module.js')
    .addOption(
      new Option('--format <format>', 'a table unless given').choices([
        'table',
        'json',
        'markdown',
      ]),
    )
    .option('--check <saved>', 'compare with saved output of any format, and exit 1 if it differs')
    .option('--widening', 'with --check: exit 1 only if some caller gains, or may gain, something')
    .option(
      '--as <role>',
      'list what a user with this role reaches; repeat it for several',
      (role: string, earlier: string[] = []) => [...earlier, role],
    )
    .option('--anonymous', 'list what a caller with no credentials reaches')
    .option('--all', 'add resolvers, gateways and message handlers')
    .option('--env-file <file>', 'variables to set before the app is loaded')
    .option('--export <name>', 'the root module, where the file exports several')
    .option('--prefix <path>', "the app's global prefix")
    .option('--prefix-exclude <paths>', 'paths outside the prefix, joined by commas')
    .option('--uri-versioning', 'the app has versions in its paths, as /v1')
    .option('--default-version <version>', 'the version of a handler that names none')
    .action(async (file: string, _own: unknown, command: Command) => {
      refuseGlobalOptions(command, ['database', 'tenant']);
      const options = command.optsWithGlobals<Options>();
      refuseMismatches(options);
      const output = { json: options.json || options.format === 'json' };
      const { check } = options;
      const saved = check === undefined ? undefined : await loadSaved(check, options);
      if (options.envFile !== undefined) await loadEnvFile(options.envFile);
      const scan = await scanMatrix(file, options, terminal);
      const entries = scan.matrix.map(entryOf);
      for (const role of options.as ?? []) checkRole(role, entries, scan.roles, terminal);
      if (options.as || options.anonymous) {
        return print(reachOf(scan, entries, options), output, terminal);
      }
      if (!saved) {
        const rows = entries.map(({ row }) => row);
        const text = asText(options.format, COLUMNS, rows);
        return print({ json: scan.matrix, text }, output, terminal);
      }

      const differences = review(saved, entries, scan.roles?.ofMemberships);
      const report = checkReport(differences, entries.length, { ...options, check: check! });
      print(report, output, terminal);
      if (!report.passes) throw new ReportedFailure();
    });
}

async function loadSaved(name: string, { all }: Options): Promise<Entry[]> {
  const saved = readSaved(await loadFile(name));
  // Without --all, saved resolvers and handlers would look removed, which --widening passes.
  if (!all && !saved.every(({ row }) => isHttp(row))) {
    throw new WrongCall(`${quote(name)} lists resolvers or message handlers. Add --all.`);
  }
  return saved;
}

function reachOf(
  { matrix, roles }: Scan,
  entries: readonly Entry[],
  { as, format }: Options,
): Output {
  const reached = entries.flatMap((entry, at) => {
    const only = waysIn(entry, as, roles?.ofMemberships);
    return only ? [{ route: matrix[at]!, row: entry.row, only }] : [];
  });
  const rows = reached.map(({ row, only }) => ({ ...row, only: cellOf(only.join('; or ')) }));
  return {
    json: reached.map(({ route, only }) => ({ ...route, only })),
    text: asText(format, ['method', 'path', 'handler', 'only'], rows),
  };
}

function refuseMismatches(options: Options): void {
  const { json, format = 'json', prefix, prefixExclude, uriVersioning, defaultVersion } = options;
  if (json && format !== 'json') throw new WrongCall(`Use --json or --format ${format}, not both.`);
  if (options.widening && options.check === undefined) {
    throw new WrongCall('--widening needs --check.');
  }
  const views = (['check', 'as', 'anonymous'] as const).filter((name) => name in options);
  if (views.length > 1) throw new WrongCall(`Use --${views[0]} or --${views[1]}, not both.`);
  if (prefixExclude !== undefined && !prefix)
    throw new WrongCall('--prefix-exclude needs --prefix.');
  if (defaultVersion !== undefined && !uriVersioning) {
    throw new WrongCall('--default-version needs --uri-versioning.');
  }
}
