import type { Caller } from '../../../core/events.js';
import type { AccountService } from '../../../management/accounts.js';
import type { Management } from '../../../management/context.js';
import type { UserDirectory } from '../../../mechanisms/user-directory.js';
import type { HttpRequest } from '../../http/exchange.js';
import type { AccountSettings } from './accounts-options.js';
import type { LinkUrls } from './link-urls.js';
import type { MailLimits } from './mail-limits.js';
import type { MailedLinks } from './mailed-links.js';
import type { Outbox } from './outbox.js';

/** What a step of sign-up, reset or a change of address works with. */
export interface AccountCall {
  options: AccountSettings;
  caller: Caller;
  request: HttpRequest | undefined;
  management: Management;
  directory: UserDirectory;
  accounts: AccountService;
  links: MailedLinks;
  urls: LinkUrls;
  limits: MailLimits;
  outbox: Outbox;
}
