import { Injectable } from '@nestjs/common';
import { withWithheldRoles } from '../../../core/narrowing.js';
import { Links } from '../../endpoints/links.js';
import { Settings } from '../../options/settings.js';
import { PageSections } from '../../pages/page-sections.js';
import { Enrolments } from './enrolments.js';
import { CONFIRM, REMOVE, RESET, SETUP_PAGE } from './two-factor-links.js';
import { twoFactorOf } from './two-factor-options.js';
import { accountSection, userSection } from './two-factor-views.js';

const ORDER = 30;

/** Adds two-factor to the account page, and to the console's page of a user. */
@Injectable()
export class TwoFactorSections {
  constructor(settings: Settings, sections: PageSections, enrolments: Enrolments, links: Links) {
    if (!twoFactorOf(settings)) return;
    sections.add('account', ORDER, async ({ request, principal }) =>
      accountSection(await enrolments.forCaller(request, (call) => enrolments.statusOf(call)), {
        begin: links.has(CONFIRM) ? links.to(SETUP_PAGE, request) : undefined,
        remove: links.to(REMOVE, request),
        hasRolesWaiting: withWithheldRoles(principal) !== undefined,
      }),
    );
    sections.add('user', ORDER, async ({ request, user: { id, username } }) => {
      const status = await enrolments.forUser(request, id, (call) => enrolments.statusOf(call));
      return userSection(status, username, links.to(RESET, request, { id }));
    });
  }
}
