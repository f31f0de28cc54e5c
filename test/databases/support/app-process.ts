import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { afterEach } from '@jest/globals';
import { builtSource, projectRoot } from '../../support/build.js';

const MAIN = join(projectRoot, 'test/databases/support/app-process-main.js');
const running = new Set<ChildProcess>();

export const killAll = () =>
  Promise.all([...running].map((child) => child.kill('SIGKILL') && once(child, 'exit')));

afterEach(killAll);

/** Starts an app in a process of its own, which ends with the test. Gives its URL. */
export async function startAppProcess(options: object) {
  const child = fork(MAIN, [builtSource(), JSON.stringify(options)], { execArgv: [] });
  running.add(child);
  const port = await new Promise((resolve, reject) => {
    child.once('message', resolve);
    child.once('exit', (code) => {
      running.delete(child);
      reject(new Error(`The app exited with ${code}.`));
    });
  });
  return `http://127.0.0.1:${port}`;
}
