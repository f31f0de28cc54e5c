import { Injectable } from '@nestjs/common';
import type { Page } from '../../../management/page.js';
import type { ApiKey } from '../../../management/resources.js';
import { Links } from '../../endpoints/links.js';
import { Settings } from '../../options/settings.js';
import { PageSections } from '../../pages/page-sections.js';
import { reasonOf } from '../../pages/problems.js';
import type { Field, Form, Maybe, Section, Table, Text } from '../../pages/view.js';
import { ApiKeyManager } from '../api-keys/api-key-manager.js';
import { cursorOf, pagingLinks } from './paging.js';
import { addToBothPages, type Showing } from './sides.js';

export const NEW_KEY_FORM = 'new-key';

const PAGE_SIZE = 25;
const MAX_LIMITS_SHOWN = 6;

/** Lists a user's API keys, with the forms that make and revoke one. */
@Injectable()
export class KeysSection {
  constructor(
    private readonly keys: ApiKeyManager,
    private readonly links: Links,
    private readonly settings: Settings,
    sections: PageSections,
  ) {
    addToBothPages(sections, settings, 60, (showing) => this.sectionFor(showing));
  }

  private async sectionFor(showing: Showing): Promise<Maybe<Section>> {
    const page = await this.list(showing);
    if (!page) return undefined;
    const { nextCursor } = page;
    return {
      title: 'API keys',
      intro: `A key lets a program call the API as ${showing.side.isOwn ? 'you' : 'this user'}.`,
      blocks: [
        {
          kind: 'table',
          label: 'API keys',
          columns: ['Name', 'Limits', 'Created', 'Last used', 'Expires'],
          rows: page.data.map((key) => this.rowOf(key, showing)),
          empty: 'No keys yet.',
        },
        pagingLinks(this.links, showing, { parameter: 'keys', name: 'keys', nextCursor }),
        this.newKeyForm(showing),
      ],
    };
  }

  /** `undefined` where keys are turned off, or the app's own store keeps them. */
  private async list({ request, holder }: Showing): Promise<Page<ApiKey> | undefined> {
    const query = { limit: PAGE_SIZE, cursor: cursorOf(request, 'keys') };
    try {
      return await this.keys.list(holder, query, { request });
    } catch (error) {
      if (reasonOf(error)?.code === 'NOT_SUPPORTED') return undefined;
      throw error;
    }
  }

  private rowOf(key: ApiKey, { request, side }: Showing): Table['rows'][number] {
    const { id: keyId, name, hint, createdAt, lastUsedAt } = key;
    const called = name ? `the key “${name}”` : `the key that ends in ${hint}`;
    return {
      cells: [
        [name ?? 'Unnamed', { muted: `ends in ${hint}` }],
        limitsOf(key),
        { day: createdAt },
        lastUsedAt ? { day: lastUsedAt } : { muted: 'Never' },
        expiryOf(key),
      ],
      actions: [
        {
          kind: 'form',
          action: this.links.to(side.links.revokeKey, request, { keyId }),
          button: 'Revoke',
          buttonLabel: `Revoke ${called}`,
          look: 'danger',
          confirm: {
            question: `Revoke ${called}?`,
            detail: 'Whatever uses it stops working at once. This cannot be undone.',
            button: 'Revoke key',
          },
        },
      ],
    };
  }

  private newKeyForm({ request, side, holder }: Showing): Form {
    return {
      kind: 'form',
      id: NEW_KEY_FORM,
      action: this.links.to(side.links.createKey, request),
      fields: [{ name: 'name', label: 'New key name', hint: 'What it is for, such as “backup”.' }],
      more: {
        summary: 'Limit the key',
        fields: [
          {
            name: 'expiresAt',
            label: 'Expiry date',
            type: 'date',
            hint: 'The key ends as that day begins, in UTC.',
          },
          this.narrowingField(holder.roles),
          {
            name: 'onlyFrom',
            label: 'Allowed addresses',
            hint: 'Such as 203.0.113.7, 10.0.0.0/8. Leave it empty to allow any.',
          },
        ],
      },
      button: 'Create key',
    };
  }

  private narrowingField(held: readonly string[]): Maybe<Field> {
    const { roles } = this.settings;
    // A key may also name what a membership could give.
    const possible = [...held, ...roles.ofMemberships];
    const values = roles.permissions?.of(possible) ?? possible;
    const [name, label] = roles.permissions
      ? ['permissions', 'Only these permissions']
      : ['roles', 'Only these roles'];
    return (
      values.length > 0 && {
        name,
        label,
        type: 'checkboxes',
        options: values.map((value) => ({ value })),
        hint: 'With none ticked, the key can do all that its owner can.',
      }
    );
  }
}

function limitsOf({ roles, permissions, onlyFrom = [] }: ApiKey): Text {
  const names = permissions ?? roles;
  const limits = [
    ...(names?.length === 0 ? [permissions ? 'no permission' : 'no role'] : (names ?? [])),
    ...onlyFrom.map((range) => `from ${range}`),
  ];
  if (limits.length === 0) return { muted: 'None' };
  const others = limits.length - MAX_LIMITS_SHOWN;
  const shown = limits.slice(0, MAX_LIMITS_SHOWN).map((badge) => ({ badge }));
  return [...shown, others > 0 && { muted: `and ${others} more` }];
}

function expiryOf({ expiresAt }: ApiKey): Text {
  if (expiresAt === null) return { muted: 'Never' };
  return Date.parse(expiresAt) > Date.now()
    ? { day: expiresAt }
    : { badge: 'Expired', tone: 'warning' };
}
