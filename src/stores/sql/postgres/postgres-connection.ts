import { Socket } from 'node:net';
import type { Pool, PoolClient, QueryResult } from 'pg';
import { describeError } from '../../../core/errors.js';
import type { Log } from '../../../core/log.js';
import { within } from '../../within.js';
import { TIMEOUT_MS } from '../sql-engine.js';
import { cancelStatement } from './cancel-request.js';
import type { PostgresSettings } from './postgres-url.js';

const CLOSE_GRACE_MS = 500;
const POOL_SIZE = 10;

/** The type ids of bigint, smallint, integer and double precision. */
const NUMBER_TYPES = new Set([20, 21, 23, 701]);

// Our own, since the host app may have changed the parsers that `pg` shares.
const types = { getTypeParser: (id: number) => (NUMBER_TYPES.has(id) ? Number : String) };

export type Send = (
  text: string,
  values?: readonly unknown[],
  timeoutMs?: number,
) => Promise<QueryResult>;

function noAnswer(): Error {
  return new Error('PostgreSQL did not answer in time.');
}

async function briefly(work: Promise<unknown>): Promise<void> {
  await within(CLOSE_GRACE_MS, work, noAnswer).catch(() => undefined);
}

/** A pool in which nothing waits for ever, also when the server accepts bytes and never answers. */
export class PostgresConnections {
  private readonly pool: Pool;
  private readonly sockets = new Set<Socket>();
  private readonly running = new Set<Promise<unknown>>();

  constructor(
    Driver: typeof Pool,
    url: string,
    private readonly settings: PostgresSettings,
    log: Log,
  ) {
    this.pool = new Driver({
      connectionString: url,
      connectionTimeoutMillis: settings.connectTimeoutMs ?? TIMEOUT_MS,
      max: settings.maxConnections ?? POOL_SIZE,
      fallback_application_name: 'nest-roles-allowed',
      keepAlive: true,
      stream: () => this.createSocket(),
      types,
    });
    this.pool.on('error', (error) => {
      log.warn(`An idle PostgreSQL connection was lost: ${describeError(error)}`);
    });
    // A client in use reports to its query too, and an event with no listener ends the process.
    this.pool.on('connect', (client) => client.on('error', () => undefined));
  }

  /**
   * Lends a connection. The wait for it counts against the first statement's time, unless the URL
   * gives it a limit of its own.
   */
  async use<T>(work: (send: Send) => Promise<T>): Promise<T> {
    const result = this.lend(work);
    this.running.add(result);
    try {
      return await result;
    } finally {
      this.running.delete(result);
    }
  }

  async close(): Promise<void> {
    await briefly(Promise.allSettled(this.running));
    const goodbyes = [...this.sockets].map(
      (socket) => new Promise((resolve) => socket.once('close', resolve)),
    );
    await briefly(Promise.all([this.pool.end(), ...goodbyes]));
    // A frozen server never closes its end, which would keep the process alive.
    for (const socket of this.sockets) socket.destroy();
  }

  private async lend<T>(work: (send: Send) => Promise<T>): Promise<T> {
    const start = performance.now();
    const client: PoolClient = await this.pool.connect();
    let waited = this.settings.connectTimeoutMs === undefined ? performance.now() - start : 0;
    let cancelling: Promise<void> | undefined;

    const send: Send = async (text, values, timeoutMs = TIMEOUT_MS) => {
      if (cancelling) throw new Error('The PostgreSQL connection was given up.');
      const timeLeft = Math.max(timeoutMs - waited, 1);
      waited = 0;
      // Unnamed, because a pooler such as PgBouncer may send the next one to another backend.
      const answer = client.query(text, values && [...values]);
      return within(timeLeft, answer, () => {
        cancelling = cancelStatement(client, answer, () => this.createSocket());
        return noAnswer();
      });
    };
    try {
      return await work(send);
    } finally {
      // The caller does not wait for the cancel; only the place in the pool does.
      if (cancelling) void Promise.allSettled([cancelling]).then(() => client.release(true));
      else client.release();
    }
  }

  private createSocket(): Socket {
    const socket = new Socket();
    this.sockets.add(socket);
    return socket.once('close', () => this.sockets.delete(socket));
  }
}
