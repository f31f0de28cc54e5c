// The part of `@jest/globals` that the tests use, from jest's own packages.
import { jestExpect } from '@jest/expect';
import { ModernFakeTimers } from '@jest/fake-timers';
import * as circus from 'jest-circus';
import { ModuleMocker } from 'jest-mock';

const mocks = new ModuleMocker(globalThis);
const timers = new ModernFakeTimers({ global: globalThis, config: { fakeTimers: {} } });

const bound = (object, names) =>
  Object.fromEntries(names.map((name) => [name, object[name].bind(object)]));

export const { afterAll, afterEach, beforeAll, beforeEach, describe, it, test } = circus;
export const expect = jestExpect;
export const jest = {
  ...bound(mocks, ['fn', 'spyOn', 'replaceProperty', 'restoreAllMocks']),
  ...bound(timers, ['useFakeTimers', 'useRealTimers', 'advanceTimersByTimeAsync', 'getTimerCount']),
  setTimeout: (milliseconds) => void (circus.getState().testTimeout = milliseconds),
};
