import type { Socket } from 'node:net';
import type { PoolClient } from 'pg';
import { within } from '../../within.js';
import { TIMEOUT_MS } from '../sql-engine.js';

const CANCEL_REQUEST_CODE = 80877102;
const REPEAT_MS = 100;

/** What `pg` knows of the server process behind a client. It has no public way to cancel. */
interface Backend {
  host: string;
  port: number;
  processID: number;
  secretKey: number;
}

/**
 * Asks the server to end the client's statement, until it has ended or the time is up. Closing the
 * connection does not: a statement that waits for a lock would keep its server process, until those
 * used up `max_connections`.
 *
 * The client must stay connected meanwhile, since PgBouncer drops the request of one that has left.
 * A request may arrive late, so the client must not be used again.
 */
export async function cancelStatement(
  client: PoolClient,
  statement: Promise<unknown>,
  createSocket: () => Socket,
): Promise<void> {
  const ended = Promise.allSettled([statement]).then(() => true);
  const deadline = performance.now() + TIMEOUT_MS;
  // Repeated, since PgBouncer also drops it while the statement is still in its queue.
  do {
    await sendCancelRequest(client, createSocket());
    if (await within(REPEAT_MS, ended, () => new Error('Still running.')).catch(() => false))
      return;
  } while (performance.now() < deadline);
}

/** It names the connection by its secret, and so can end nobody else's statement. */
function sendCancelRequest(client: PoolClient, socket: Socket): Promise<unknown> {
  const { host, port, processID, secretKey } = client as PoolClient & Backend;
  const request = Buffer.alloc(16);
  [request.length, CANCEL_REQUEST_CODE, processID, secretKey].forEach((value, index) =>
    request.writeInt32BE(value, 4 * index),
  );
  socket.on('error', () => undefined);
  socket.setTimeout(TIMEOUT_MS, () => socket.destroy());
  socket.connect(host.startsWith('/') ? { path: `${host}/.s.PGSQL.${port}` } : { host, port });
  socket.resume().write(request);
  // There is no answer: the server closes the connection once it has acted.
  return new Promise((resolve) => socket.once('close', resolve));
}
