import { OneAtATime } from '../../src/passwords/one-at-a-time.js';
import { deferred } from '../support/clock.js';

test('a job waits for all before it, also once the first has ended, and for none after that', async () => {
  const [turns, second] = [new OneAtATime(), deferred()];
  const hadToWait = () => turns.run('key', async (waited) => waited);
  const first = hadToWait();
  void turns.run('key', () => second.promise);
  expect(await first).toBe(false);
  const third = hadToWait();
  second.resolve();
  expect([await third, await hadToWait()]).toEqual([true, false]);
});
