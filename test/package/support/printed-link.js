import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

/** Waits for a mailed link in an app's server.log: the mail leaves after the request's answer. */
export async function printedLink(app) {
  const printed = () => readFileSync(join(app.cwd, 'server.log'), 'utf8');
  for (let tries = 0; tries < 200; tries++) {
    const [link] = /http\S+token=\S+/.exec(printed()) ?? [];
    if (link) return new URL(link);
    await sleep(100);
  }
  throw new Error(`No link was printed:\n${printed()}`);
}
