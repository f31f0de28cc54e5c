import { Injectable } from '@nestjs/common';
import { MechanismChain } from '../../../mechanisms/chain.js';
import { Links } from '../../endpoints/links.js';
import type { HttpRequest } from '../../http/exchange.js';
import { withQuery } from '../../http/local-path.js';
import { PageSections, type Places } from '../../pages/page-sections.js';
import type { Form, Section, Table } from '../../pages/view.js';
import { Identities, type ProviderLink } from './identities.js';
import { Linking, type Who } from './linking.js';
import { CONSOLE_UNLINK_FORM, LINK, START, UNLINK_FORM } from './oidc-options.js';
import { Providers, type Provider } from './providers.js';

interface Standing {
  provider: Provider;
  link: ProviderLink | undefined;
  isLastWayIn: boolean;
}

/** Puts the providers on the sign-in page, the account page and the console's page of a user. */
@Injectable()
export class ProviderSections {
  constructor(
    private readonly providers: Providers,
    private readonly identities: Identities,
    private readonly linking: Linking,
    private readonly links: Links,
    private readonly chain: MechanismChain,
    sections: PageSections,
  ) {
    if (!providers.isOn) return;
    sections.add('signIn', 20, (place) => this.buttons(place));
    sections.add('account', 40, (place) => this.ownLinks(place));
    sections.add('user', 40, (place) => this.linksOfUser(place));
  }

  private async buttons({ request, returnTo }: Places['signIn']): Promise<Section | false> {
    const providers = await this.providers.of(this.chain.tenantOrNull(request));
    const links = providers.map((provider) => {
      const path = this.pathTo(START, provider, request);
      return {
        text: `Continue with ${provider.label}`,
        href: path && withQuery(path, { returnTo }),
      };
    });
    return links.length > 0 && { blocks: [{ kind: 'links', asButtons: true, links }] };
  }

  private async ownLinks({ request, principal }: Places['account']): Promise<Section | false> {
    const rows = (await this.standingsOf(principal, request)).map((standing) => {
      const { provider } = standing;
      const form = standing.link
        ? unlinkForm(provider, this.pathTo(UNLINK_FORM, provider, request))
        : linkForm(provider, this.pathTo(LINK, provider, request));
      return rowOf(standing, form);
    });
    return sectionOf('You can sign in with an account that is linked here.', rows);
  }

  private async linksOfUser({
    request,
    principal,
    user,
  }: Places['user']): Promise<Section | false> {
    const standings = await this.standingsOf({ ...user, tenant: principal.tenant }, request);
    const rows = standings
      .filter(({ link }) => link)
      .map((standing) => {
        const params = { id: user.id, provider: standing.provider.name };
        const action = this.links.to(CONSOLE_UNLINK_FORM, request, params);
        return rowOf(standing, unlinkForm(standing.provider, action));
      });
    return sectionOf('These sign in as this user, also after a new password.', rows);
  }

  private async standingsOf(who: Who, request: HttpRequest): Promise<Standing[]> {
    const account = await this.linking.accountOf(who, request);
    const links = await this.identities.linksOf(account);
    return Promise.all(
      (await this.providers.of(who.tenant)).map(async (provider) => {
        const link = links.find(({ issuer }) => issuer === provider.issuer);
        const isLastWayIn = !!link && (await this.identities.isLastWayIn(provider, account, links));
        return { provider, link, isLastWayIn };
      }),
    );
  }

  private pathTo(route: symbol, { name }: Provider, request: HttpRequest): string | undefined {
    return this.links.to(route, request, { provider: name });
  }
}

function sectionOf(intro: string, rows: Table['rows']): Section | false {
  const title = 'Linked accounts';
  const table: Table = { kind: 'table', label: title, columns: ['Provider', 'Account'], rows };
  return rows.length > 0 && { title, intro, blocks: [table] };
}

function rowOf({ provider, link, isLastWayIn }: Standing, form: Form): Table['rows'][number] {
  const account = link ? (link.email ?? 'Linked') : { muted: 'Not linked' };
  return isLastWayIn
    ? { cells: [provider.label, [account, ' ', { badge: 'The only way in' }]] }
    : { cells: [provider.label, account], actions: [form] };
}

function linkForm({ label }: Provider, action: string | undefined): Form {
  return { kind: 'form', action, button: 'Link', buttonLabel: `Link  ${label}` };
}

function unlinkForm({ label }: Provider, action: string | undefined): Form {
  return {
    kind: 'form',
    action,
    button: 'Unlink',
    buttonLabel: `Unlink ${label}`,
    confirm: {
      question: `Unlink ${label}?`,
      detail: 'Sign-ins that were made with it go on until they are ended.',
      button: 'Unlink',
    },
  };
}
