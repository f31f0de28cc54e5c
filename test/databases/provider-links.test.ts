import { testProviderRaces } from '../support/provider-races.js';
import { lastingDatabases } from './support/records.js';

describe.each(lastingDatabases)('links to providers on $name', ({ createUrl }) => {
  testProviderRaces(createUrl);
});
