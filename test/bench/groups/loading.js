import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { atMost } from '../support/figures.js';
import { interleave } from '../support/load.js';
import { benchRoot, projectRoot } from '../support/workspace.js';

const ROUNDS = 15;

/** What the package adds to a new process's start. It measures the build, as an app loads that. */
export async function loading(_workspace, flags) {
  execFileSync('npm', ['run', '--silent', 'build'], { cwd: projectRoot, stdio: ['ignore', 2, 2] });
  const measure = ({ name }) =>
    JSON.parse(execFileSync(process.execPath, [join(benchRoot, 'apps/first-start.js'), name]));
  const subjects = [{ name: 'ours' }, { name: 'bare' }];
  const { ours, bare } = await interleave(subjects, flags.rounds ?? ROUNDS, measure);
  const row = (work, values) => ({
    work,
    against: 'loading Nest and its Express platform',
    values: [values, ours.map(({ nest }) => nest)],
    unit: 'ms',
  });
  const added = ours.map(({ load, start }, round) => load + start - bare[round].start);
  return {
    rows: [
      { ...row('loading the package and starting, with no option', added), target: atMost(0.25) },
    ],
    notes: [`${ours.length} rounds. The start of an app without the package is taken off.`],
  };
}
