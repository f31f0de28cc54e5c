import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startSmtpServer } from '../../support/smtp-server.js';
import { postJson } from '../support/connection.js';
import { between, pluck } from '../support/figures.js';
import { interleave } from '../support/load.js';
import { nameOf } from '../support/users.js';

const ROUNDS = 500;
const WARM_UP_ROUNDS = 40;
/** Below the limit for one client. Each connection comes from a loopback address of its own. */
const REQUESTS_PER_CLIENT = 50;
/** Lets mails go out between the requests, and not all after the last. */
const PAUSE_MS = 3;

const MAIL_SERVERS = {
  working: () => startLiveServer(),
  slow: () => startLiveServer({ onConnect: (_session, greet) => setTimeout(greet, 2000) }),
  dead: startDeadServer,
};

export async function accounts(workspace, flags) {
  const rounds = flags.rounds ?? ROUNDS;
  const rows = [];
  for (const [state, start] of Object.entries(MAIL_SERVERS)) {
    const smtp = await start();
    try {
      rows.push(...(await measure(workspace, state, smtp, rounds)));
    } finally {
      await workspace.stopServers();
      await smtp.close();
    }
    // Two kinds of mail for known addresses, and one for unknown ones.
    if (smtp.count() !== 3 * (WARM_UP_ROUNDS + rounds))
      throw new Error(`The ${state} mail server was sent ${smtp.count()} mails.`);
  }
  return { rows, notes: [`${rounds} rounds of one request, on SQLite.`] };
}

async function measure(workspace, state, smtp, rounds) {
  const users = WARM_UP_ROUNDS + rounds;
  const database = `sqlite:${join(workspace.folder, `accounts-${state}.db`)}`;
  const server = await workspace.start('accounts', {
    app: 'accounts',
    database,
    users,
    mailer: smtp.url,
  });
  let [sent, connection] = [0];
  const rows = [];
  for (const path of ['/auth/password/forgot', '/auth/sign-up']) {
    // Each address is asked for once, so no limit spares a mail.
    const subjects = [
      { name: 'known', next: 0 },
      { name: 'unknown', next: users },
    ];
    async function ask(subject) {
      if (sent++ % REQUESTS_PER_CLIENT === 0)
        [connection] = server.connect(1, clientAddress(Math.ceil(sent / REQUESTS_PER_CLIENT)));
      await sleep(PAUSE_MS);
      const email = `${nameOf(subject.next++)}@example.com`;
      return { ms: await connection.time(postJson(path, { email }), [202]) };
    }
    await interleave(subjects, WARM_UP_ROUNDS, ask);
    const { known, unknown } = await interleave(subjects, rounds, ask);
    rows.push({
      work: `${path} for a known address, ${state} mail server`,
      against: 'an unknown address',
      target: between(0.85, 1.15),
      values: [pluck(known, 'ms'), pluck(unknown, 'ms')],
      unit: 'ms',
    });
  }
  return rows;
}

const clientAddress = (number) => `127.0.${1 + (number >> 8)}.${number & 255}`;

async function startLiveServer(settings) {
  const smtp = await startSmtpServer(settings);
  return { ...smtp, count: () => smtp.received.length };
}

/** Hangs up on everyone. A closed port could become another program's during the run. */
async function startDeadServer() {
  let connections = 0;
  const server = createServer((socket) => (connections++, socket.resetAndDestroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `smtp://127.0.0.1:${server.address().port}`,
    count: () => connections,
    close: () => once(server.close(), 'close'),
  };
}
