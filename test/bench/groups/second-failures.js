import { get } from '../support/connection.js';
import { atMost, formatCount } from '../support/figures.js';
import { drive, times } from '../support/load.js';
import { basic } from '../support/users.js';

const CONNECTIONS = 32;
const [EARLY, LATE] = [50_000, 200_000];

/** The memory store keeps a second failure longer than a first, which the `heap` group covers. */
export async function secondFailures(workspace) {
  const server = await workspace.start('second-failures', { app: 'ours', skipsHashing: true });
  const connections = server.connect(CONNECTIONS);
  let sent = 0;
  // Another password each time, since tries of one password at the same moment count once.
  const nextGuess = () => get(server.path, basic(`stranger-${sent >> 1}`, `guess ${sent++}`));
  async function megabytesAfter(names) {
    await drive(connections, times(2 * names - sent, nextGuess), [401]);
    return (await server.ask('heap')) / 2 ** 20;
  }

  const early = await megabytesAfter(EARLY);
  const row = {
    work: `heap after ${formatCount(LATE)} names tried twice`,
    against: `after ${formatCount(EARLY)}`,
    target: atMost(1.2),
    values: [[await megabytesAfter(LATE)], [early]],
    unit: 'MiB',
  };
  return { rows: [row], notes: [] };
}
