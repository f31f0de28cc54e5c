import { Inject, Injectable } from '@nestjs/common';
import { PURGE_INTERVAL_MS, Background } from '../../../core/background.js';
import type { Database } from '../../../core/database.js';
import { notFound } from '../../../core/errors.js';
import { DATABASE } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { admitsTenant } from '../../options/tenants-option.js';
import { loadOpenIdClient } from './load-client.js';
import { providersOf, type ProviderSettings } from './oidc-options.js';
import { ProviderClient } from './provider-client.js';

export interface Provider extends ProviderSettings {
  name: string;
  label: string;
  client: ProviderClient;
}

/** The entries of the `oidc` option, each with its client. */
@Injectable()
export class Providers {
  readonly isOn: boolean;
  private readonly byName = new Map<unknown, Provider>();

  constructor(
    settings: Settings,
    background: Background,
    @Inject(DATABASE) { counters }: Database,
  ) {
    const entries = providersOf(settings);
    this.isOn = entries.length > 0;
    if (!this.isOn) return;

    const closing = new AbortController();
    for (const [name, entry] of entries) {
      const client = new ProviderClient(entry, closing.signal);
      this.byName.set(name, { ...entry, name, label: entry.label ?? name, client });
    }
    background.atStart(loadOpenIdClient);
    background.every(PURGE_INTERVAL_MS, 'purge counters', () => counters.purge(Date.now()));
    background.atClose('stop asking providers', () => closing.abort());
  }

  named(name: unknown): Provider {
    const provider = this.byName.get(name);
    if (!provider) throw notFound('provider');
    return provider;
  }

  /** To a tenant that it is not open to, a provider does not exist. */
  async inTenant(name: unknown, tenant: string | null): Promise<Provider> {
    const provider = this.named(name);
    if (!(await admitsTenant(provider.tenants, tenant))) throw notFound('provider');
    return provider;
  }

  async of(tenant: string | null): Promise<Provider[]> {
    const all = [...this.byName.values()];
    const isOpen = await Promise.all(all.map(({ tenants }) => admitsTenant(tenants, tenant)));
    return all.filter((_, at) => isOpen[at]);
  }
}
