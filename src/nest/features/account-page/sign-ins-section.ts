import { Injectable } from '@nestjs/common';
import { Links } from '../../endpoints/links.js';
import { Settings } from '../../options/settings.js';
import { PageSections } from '../../pages/page-sections.js';
import type { Form, Maybe, Section, Table } from '../../pages/view.js';
import { SessionManager, type Session } from '../sign-ins/session-manager.js';
import { cursorOf, pagingLinks } from './paging.js';
import { addToBothPages, type Showing } from './sides.js';
import { describeClient } from './user-agents.js';

const PAGE_SIZE = 25;

/** Lists a user's sign-ins, with the forms that end them. */
@Injectable()
export class SignInsSection {
  constructor(
    private readonly signIns: SessionManager,
    private readonly links: Links,
    settings: Settings,
    sections: PageSections,
  ) {
    addToBothPages(sections, settings, 50, (showing) => this.sectionFor(showing));
  }

  private async sectionFor(showing: Showing): Promise<Maybe<Section>> {
    const { request, side, holder } = showing;
    const endAll = this.endAllForm(showing);
    if (endAll.action === undefined) return undefined;
    const query = { limit: PAGE_SIZE, cursor: cursorOf(request, 'signIns') };
    const { data, nextCursor } = await this.signIns.list(holder, query, { request });
    return {
      title: 'Sign-ins',
      intro: side.isOwn
        ? 'Where you are signed in. End any that you do not recognise.'
        : 'Where this user is signed in.',
      blocks: [
        {
          kind: 'table',
          label: 'Sign-ins',
          columns: ['Client', 'Signed in', 'Last active'],
          rows: data.map((signIn) => this.rowOf(signIn, showing)),
          empty: 'No sign-ins.',
        },
        pagingLinks(this.links, showing, { parameter: 'signIns', name: 'sign-ins', nextCursor }),
        (query.cursor !== undefined || data.some(({ current }) => !current)) && endAll,
      ],
    };
  }

  private rowOf(signIn: Session, { request, side }: Showing): Table['rows'][number] {
    const { id: sessionId, scheme, ip, current, createdAt, lastSeenAt } = signIn;
    const client = describeClient(signIn.userAgent);
    return {
      cells: [
        [
          `${client} `,
          current && { badge: 'This browser', tone: 'success' },
          scheme === 'bearer' && { badge: 'Tokens' },
          ip !== null && { muted: ip },
        ],
        { time: createdAt },
        { time: lastSeenAt },
      ],
      actions: [
        !current && {
          kind: 'form',
          action: this.links.to(side.links.endSignIn, request, { sessionId }),
          button: 'End',
          buttonLabel: `End the sign-in of ${client}`,
          look: 'danger',
          confirm: {
            question: 'End this sign-in?',
            detail: [{ strong: client }, ' will have to sign in again.'],
            button: 'End sign-in',
          },
        },
      ],
    };
  }

  private endAllForm({ request, side }: Showing): Form {
    const button = side.isOwn ? 'End all other sign-ins' : 'End all sign-ins';
    return {
      kind: 'form',
      action: this.links.to(side.links.endSignIns, request),
      button,
      look: 'danger',
      confirm: {
        question: `${button}?`,
        detail: 'This browser stays signed in, and API keys keep working.',
        button: 'End them',
      },
    };
  }
}
