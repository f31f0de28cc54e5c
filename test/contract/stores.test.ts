import { describe, expect, it } from '@jest/globals';
import { itemStoreContract } from '../../src/testing/contracts/item-store.contract.js';
import { userStoreContract } from '../../src/testing/contracts/user-store.contract.js';
import { databasesUnderTest } from '../support/databases.js';
import { bundledUserTests } from './ports/bundled-users.js';
import { counterTests } from './ports/counters.js';
import { keyTests } from './ports/keys.js';
import { lockoutTests } from './ports/lockouts.js';
import { recordTests } from './ports/records.js';
import { sessionTests } from './ports/sessions.js';
import { userAddressTests } from './ports/user-addresses.js';
import { userSearchTests } from './ports/user-search.js';
import { twoFactorFlagTests } from './ports/two-factor-flag.js';
import { open } from './support/open.js';

describe.each(databasesUnderTest())('$name', ({ createUrl }) => {
  const openEmpty = async () => open(await createUrl());

  describe('users', () => {
    const cases = userStoreContract(async () => (await openEmpty()).users);
    for (const { name, run } of cases) it(name, run);
    bundledUserTests(openEmpty);
  });

  describe('items', () => {
    const cases = itemStoreContract(async () => (await openEmpty()).items);
    for (const { name, run } of cases) it(name, run);
  });

  describe('addresses', () => userAddressTests(openEmpty));
  describe('searches', () => userSearchTests(openEmpty));
  describe('enrolment', () => twoFactorFlagTests(openEmpty));
  describe('keys', () => keyTests(openEmpty));
  describe('sessions', () => sessionTests(openEmpty));
  describe('lockouts', () => lockoutTests(openEmpty));
  describe('records', () => recordTests(openEmpty));
  describe('counters', () => counterTests(openEmpty));

  it('answers a ping, and can be closed twice', async () => {
    const database = await openEmpty();
    await expect(database.ping()).resolves.toBeUndefined();
    await database.close();
    await expect(database.close()).resolves.toBeUndefined();
  });
});
