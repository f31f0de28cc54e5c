// The whole app on a free port and a database of its own, and the people who use it.
import { randomBytes, randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TOTP } from 'otpauth';
import request from 'supertest';

export const PASSWORD = 'a password that is long enough';

export let url: string;
let app: INestApplication;
const folder = mkdtempSync(join(tmpdir(), 'tracker-'));
const printed: string[] = [];

beforeAll(async () => {
  vi.stubEnv('DATABASE_FILE', join(folder, 'tracker.db'));
  vi.stubEnv('JWT_SECRET', randomBytes(32).toString('hex'));
  vi.stubEnv('TWO_FACTOR_KEY', randomBytes(32).toString('hex'));
  vi.stubEnv('SMTP_URL', undefined);
  vi.spyOn(console, 'log').mockImplementation((text) => printed.push(text));
  // The date stands still until a test moves it. Timers are real.
  vi.useFakeTimers({ toFake: ['Date'] });

  const { AppModule } = await import('../src/app.module.js');
  app = await NestFactory.create(AppModule, { logger: ['error'], abortOnError: false });
  await app.listen(0, '127.0.0.1');
  url = await app.getUrl();
});

afterAll(async () => {
  await app?.close();
  rmSync(folder, { recursive: true });
});

export const passSeconds = (seconds: number) => vi.setSystemTime(Date.now() + seconds * 1000);

/** Repeats a check until it passes. */
export const eventually = <T>(check: () => T) => vi.waitFor(check, { timeout: 20_000 });

export const anonymous = () => request(url);
export const holderOf = (token: string) => request.agent(url).auth(token, { type: 'bearer' });

/** Takes the next link that the app prints for an address, and gives its token. */
export function mailedToken(email: string) {
  return eventually(() => {
    const at = printed.findIndex((text) => text.startsWith(`To ${email}`) && /token=/.test(text));
    expect(at, `a link for ${email}`).not.toBe(-1);
    const [link] = /http\S+token=\S+/.exec(printed.splice(at, 1)[0])!;
    return new URL(link).searchParams.get('token');
  });
}

export class Person {
  readonly email = `${randomUUID()}@example.com`;
  id: string;
  token: string;
  refreshToken: string;
  authenticator?: TOTP;

  static async signUp() {
    const person = new Person();
    await anonymous().post('/auth/sign-up').send({ email: person.email }).expect(202);
    const confirmation = { token: await mailedToken(person.email), password: PASSWORD };
    const { body } = await anonymous().post('/auth/sign-up/confirm').send(confirmation).expect(201);
    person.id = body.id;
    return person.signIn();
  }

  get http() {
    return holderOf(this.token);
  }

  askForToken(fields = {}) {
    const credentials = { username: this.email, password: PASSWORD, ...fields };
    return anonymous().post('/auth/token').send(credentials);
  }

  async signIn() {
    const { body } = await this.askForToken({ otp: this.nextCode() }).expect(200);
    this.token = body.access_token;
    this.refreshToken = body.refresh_token;
    return this;
  }

  async addSecondFactor() {
    const { body } = await this.http.post('/auth/two-factor').expect(201);
    this.authenticator = new TOTP({ secret: body.secret });
    await this.http.post('/auth/two-factor/confirm').send({ otp: this.nextCode() }).expect(200);
    return this.signIn();
  }

  /** Waits for a new code, since each works once. */
  nextCode() {
    if (this.authenticator) passSeconds(30);
    return this.authenticator?.generate();
  }
}

export class Org {
  private constructor(
    readonly id: string,
    readonly owner: Person,
  ) {}

  /** Founded by a new person with a second factor, unless a founder is given. */
  static async found(founder?: Person) {
    const owner = founder ?? (await (await Person.signUp()).addSecondFactor());
    const { body } = await owner.http.post('/orgs').send({ name: 'Acme' }).expect(201);
    return new Org(body.id, owner);
  }

  path(rest: string) {
    return `/orgs/${this.id}/${rest}`;
  }

  async add(role: string, who?: Person) {
    const person = who ?? (await Person.signUp());
    await this.owner.http
      .put(this.path(`members/${person.id}`))
      .send({ role })
      .expect(200);
    return person;
  }

  async remove({ id }: { id: string }) {
    await this.owner.http.delete(this.path(`members/${id}`)).expect(200);
  }

  /** Gives the issue, with its path. */
  async file(author: Person, title: string, visibility?: string) {
    const { body } = await author.http
      .post(this.path('issues'))
      .send({ title, visibility })
      .expect(201);
    return { id: body.id as string, path: this.path(`issues/${body.id}`) };
  }
}
