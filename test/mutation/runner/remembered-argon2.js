// The real argon2, whose answers are kept: thousands of runs hash the same few passwords.
import * as argon2 from '@node-rs/argon2';

/** Tests expect a new salt in each hash, so this many of one password take turns. */
const SALTS = 16;

const answers = new Map();
let hashes = 0;

function remembered(question, work) {
  const key = JSON.stringify(question);
  if (!answers.has(key)) answers.set(key, work());
  // Later than other promises, as the real answer comes from another thread.
  return answers.get(key).then((answer) => new Promise((resolve) => setImmediate(resolve, answer)));
}

export const { parseOptions } = argon2;

export const hash = (...given) =>
  remembered([hashes++ % SALTS, given], () => argon2.hash(...given));

export const verify = (...given) => remembered(given, () => argon2.verify(...given));
