import type { MongoClientOptions } from 'mongodb';
import { MIGRATION_TIMEOUT_MS } from '../opening.js';
import { parametersOf } from '../url-parameters.js';
import { TIME_LIMIT_MS } from './time-limit.js';

/** With the driver's 100, a burst of requests spends its time limit on opening connections. */
const POOL_SIZE = 10;

/** What holds whatever the URL asks for, by the parameter's name in lower case. */
const FIXED = new Map([
  ['readpreference', 'primary'],
  ['w', 'majority'],
  ['journal', 'true'],
  ['wtimeoutms', '0'],
]);

interface MongoSettings {
  options: MongoClientOptions;
  /** The names of the parameters that are overruled. The driver refuses unknown ones itself. */
  ignored: string[];
}

export function readMongoUrl(url: string): MongoSettings {
  const parameters = parametersOf(url);
  const given = new Map(parameters.map(([name, value]) => [name.toLowerCase(), value]));
  const numberOf = (name: string) => Number(given.get(name.toLowerCase())) || 0;
  // The stages of connecting run inside each other, so each must allow for the longest.
  const connectMs = Math.max(
    TIME_LIMIT_MS,
    numberOf('connectTimeoutMS'),
    numberOf('serverSelectionTimeoutMS'),
  );
  const defaults: MongoClientOptions = {
    // Bounds a migration's commands, and frees the connection of any other that was given up.
    socketTimeoutMS: MIGRATION_TIMEOUT_MS,
    maxPoolSize: Math.max(POOL_SIZE, numberOf('minPoolSize')),
    waitQueueTimeoutMS: connectMs,
    connectTimeoutMS: connectMs,
    serverSelectionTimeoutMS: connectMs,
    // A streaming monitor can take 10 seconds to notice that a server answers again.
    serverMonitoringMode: 'poll',
  };
  // The driver lets an option win over the URL.
  const unset = Object.entries(defaults).filter(([name]) => !given.has(name.toLowerCase()));
  return {
    // A lagging secondary would accept a revoked key.
    options: { ...Object.fromEntries(unset), readPreference: 'primary' },
    ignored: parameters
      .filter(([name, value]) => (FIXED.get(name.toLowerCase()) ?? value) !== value)
      .map(([name]) => name),
  };
}
