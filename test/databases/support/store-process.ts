import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { afterAll } from '@jest/globals';
import type { Database, NewUser } from '../../../src/core/database.js';
import { builtSource } from '../../support/build.js';

const MAIN = fileURLToPath(new URL('store-process-main.js', import.meta.url));

let build: string | undefined;
const started: StoreProcess[] = [];

afterAll(() => Promise.all(started.map((child) => child.kill())));

/** The stores of a database that is open in another process. */
export class StoreProcess {
  readonly users = this.remote('users');
  readonly keys = this.remote('keys');
  readonly sessions = this.remote('sessions');
  readonly lockouts = this.remote('lockouts');
  readonly records = this.remote('records');
  readonly counters = this.remote('counters');
  readonly exited: Promise<unknown[]>;
  private readonly waiting = new Map<number, (answer: { result?: any; error?: string }) => void>();
  private lastId = 0;

  private constructor(private readonly child: ChildProcess) {
    this.exited = once(child, 'exit');
    child.on('message', (answer: any) => this.waiting.get(answer.id)?.(answer));
    child.on('exit', () => this.waiting.forEach((settle) => settle({ error: 'It has ended.' })));
    started.push(this);
  }

  static async start(url?: string) {
    build ??= builtSource();
    const child = fork(MAIN, [build], { serialization: 'advanced', execArgv: [] });
    const storeProcess = new StoreProcess(child);
    await once(child, 'message');
    if (url) await storeProcess.open(url);
    return storeProcess;
  }

  open(url: string) {
    return this.send('open', url);
  }

  /** The process kills itself just before it sends the database a statement that matches. */
  openUntilKilledAt(statement: RegExp, url: string) {
    return this.send('openUntilKilledAt', statement, url);
  }

  /** The process sends itself the signal when `createAll` first reports progress. */
  createAllUntil(signal: 'SIGKILL' | 'SIGSTOP', users: NewUser[]) {
    return this.send('createAllUntil', signal, users);
  }

  resume() {
    this.child.kill('SIGCONT');
  }

  /** Resolves to the exit code, once the process has ended by itself. */
  async close() {
    await this.send('closeAndExit');
    return (await this.exited)[0];
  }

  async kill() {
    this.child.kill('SIGKILL');
    await this.exited;
  }

  private remote<Name extends 'users' | 'keys' | 'sessions' | 'lockouts' | 'records' | 'counters'>(
    store: Name,
  ) {
    const call = (method: string | symbol, ...args: unknown[]) =>
      this.send('call', store, method, args);
    return new Proxy({} as Database[Name], { get: (_, method) => call.bind(null, method) });
  }

  private send(action: string, ...args: unknown[]) {
    const id = ++this.lastId;
    return new Promise<any>((resolve, reject) => {
      this.waiting.set(id, ({ result, error }) => (error ? reject(Error(error)) : resolve(result)));
      this.child.send({ id, action, args }, (error) => error && reject(error));
    });
  }
}
