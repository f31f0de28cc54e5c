import { Background } from '../../src/core/background.js';
import { EventHub } from '../../src/core/events.js';
import { MechanismChain } from '../../src/mechanisms/chain.js';
import { CrossSiteCheck } from '../../src/mechanisms/cross-site.js';
import { SignIn } from '../../src/mechanisms/sign-in.js';
import {
  markBundled,
  UserDirectories,
  UserDirectory,
} from '../../src/mechanisms/user-directory.js';
import { DATABASE } from '../../src/nest/options/injection.js';
import { Settings } from '../../src/nest/options/settings.js';
import { createMemoryDatabase } from '../../src/stores/memory/memory-database.js';
import { userRows } from './user-rows.js';

/**
 * The module's classes over a memory database, with no app around them. `get` builds a class with
 * what its constructor asks for.
 *
 * - `schemas`: the options of the features in use
 * - `kind`: where the users are; or `beside`, other parts whose database and users these share
 * - `standIns`: pairs of a class and what to use for it
 * - `mechanisms`: those of the chain
 */
export function buildParts(
  options,
  { schemas = {}, kind, beside, standIns = [], mechanisms = [] }: any = {},
) {
  const settings = new Settings(options, [{ options: schemas } as any]);
  const { roles, tenantOf } = settings;
  const database = beside?.database ?? markBundled(createMemoryDatabase());
  const users: ReturnType<typeof userRows> = beside?.users ?? userRows(database, kind ?? 'bundled');
  const directories = new UserDirectories(() => users.store, database);
  const directory = new UserDirectory(users.store, database);
  const log: any = { warn() {}, error() {} };
  const signIn = new SignIn(directories, roles, settings.options.passwords.maxAgeDays, log);
  const [hub, events] = [new EventHub(), [] as any[]];
  hub.listen((event) => events.push(event));
  const background = new Background(log);

  const built = new Map<unknown, any>([
    [Settings, settings],
    [DATABASE, database],
    [UserDirectories, directories],
    [SignIn, signIn],
    [EventHub, hub],
    [Background, background],
    [CrossSiteCheck, new CrossSiteCheck([], undefined, tenantOf)],
    [MechanismChain, new MechanismChain(() => mechanisms, tenantOf, hub)],
    ...standIns,
  ]);

  function get<Part>(Class: new (...parts: any[]) => Part): Part {
    if (!built.has(Class)) {
      const needs = [...(Reflect.getMetadata('design:paramtypes', Class) ?? [])];
      for (const { index, param } of Reflect.getMetadata('self:paramtypes', Class) ?? [])
        needs[index] = param;
      built.set(Class, new Class(...needs.map(get)));
    }
    return built.get(Class);
  }

  /** The principal of a user who has just given the right password. */
  const admit = (user, credential = {}) =>
    signIn.admit(user, directory, { kind: 'password', scheme: 'basic', ...credential });

  let keys = 0;
  /** Stores a key for a user, and gives its id. */
  async function addKey({ id, username, tenant }, hash: string, fields = {}) {
    const owner = { id: String(id), username, tenant, external: !directory.isBundled };
    const key = { id: `key${++keys}`, hash, roles: null, expiresAt: null, createdAt: new Date() };
    await database.keys.add(owner, { ...key, ...fields });
    return key.id;
  }

  /** For a class that the module builds by a factory. */
  const put = (part: object) => built.set(part.constructor, part);

  return {
    get,
    put,
    settings,
    database,
    users,
    directory,
    signIn,
    background,
    events,
    admit,
    addKey,
  };
}

/** A response that keeps its headers, and the last cookie that was set. */
export function newResponse(): any {
  const headers = {};
  return {
    headers,
    header: (name, value) => (headers[name] = value),
    cookie: () => headers['Set-Cookie'].split(';')[0],
  };
}
