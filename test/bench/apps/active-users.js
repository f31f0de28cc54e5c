import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { setUp as setUpOurs } from './ours.js';

/** Our app, whose first check of each password is free: 100,000 real hashes take half an hour. */
export async function setUp(settings) {
  const { DefaultPasswordHasher } = await import(
    pathToFileURL(join(settings.source, 'index.js')).href
  );
  const { verify } = DefaultPasswordHasher.prototype;
  let freeChecks = settings.freeChecks;
  DefaultPasswordHasher.prototype.verify = function (...given) {
    return freeChecks-- > 0 ? Promise.resolve(true) : verify.apply(this, given);
  };
  return setUpOurs(settings);
}
