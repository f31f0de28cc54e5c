import { Get, Post, Req, Res, type Type } from '@nestjs/common';
import { quote } from '../../../core/text.js';
import { ADMIN } from '../../endpoints/endpoint.js';
import { Links } from '../../endpoints/links.js';
import type { CallOptions } from '../../endpoints/management-calls.js';
import { MountedIf } from '../../endpoints/mount.js';
import { idOf } from '../../endpoints/resources.js';
import { checkedPrincipalOf, type HttpRequest, type HttpResponse } from '../../http/exchange.js';
import type { Mount } from '../../options/feature.js';
import { Settings } from '../../options/settings.js';
import { Forms, Sent, type Outcome, type Submission } from '../../pages/forms.js';
import { CONSOLE_PAGE, USER_PAGE } from '../../pages/page-links.js';
import { PageController, PageRoute } from '../../pages/page-routes.js';
import { mayChangeUsers } from '../../pages/pages-options.js';
import { Pages } from '../../pages/pages.js';
import { UserManager } from '../users/user-manager.js';
import { AppFacts } from './app-facts.js';
import {
  DISABLE_USER,
  ENABLE_USER,
  NEW_USER_PAGE,
  REMOVE_USER,
  SAVE_USER,
  SET_PASSWORD,
} from './console-links.js';
import { PROFILE_FIELDS, ProfileEdit, profileIn } from './user-form.js';

/** Adds, changes and removes users. */
export function changesController({ path }: Mount<'auth'>): Type {
  @PageController(path, 'console')
  @MountedIf(mayChangeUsers)
  class ConsoleController {
    constructor(
      private readonly users: UserManager,
      private readonly app: AppFacts,
      private readonly pages: Pages,
      private readonly forms: Forms,
      private readonly links: Links,
      private readonly settings: Settings,
    ) {}

    @Get('new-user')
    @PageRoute({ allow: ADMIN, summary: 'Show the form for a new user', link: NEW_USER_PAGE })
    async newUser(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const { newUserView } = await import('./views/new-user.js');
      await this.pages.show(request, response, newUserView(this.app.contextFor(request)));
    }

    @Post('new-user')
    @PageRoute({ allow: ADMIN, summary: 'Add a user' })
    add(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const submission: Submission = {
        form: 'new-user',
        back: this.links.to(NEW_USER_PAGE, request)!,
        keep: [...PROFILE_FIELDS, 'kind'],
        wording: { CONFLICT: { field: 'username' } },
      };
      return this.forms.submit(request, response, submission, async (sent) => {
        const password = sent.text('password') || null;
        const serviceAccount = sent.list('kind').includes('service');
        const input = { ...profileIn(sent), password, serviceAccount };
        const { id } = await this.users.create(input, { request });
        return {
          to: this.links.to(USER_PAGE, request, { id: String(id) }),
          notice: 'The user is added.',
        };
      });
    }

    @Post('users/:id')
    @PageRoute({ allow: ADMIN, summary: "Change a user's profile and roles", link: SAVE_USER })
    save(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      const sent = new Sent(request.body);
      const edit = new ProfileEdit(sent);
      const demotesSelf =
        checkedPrincipalOf(request)!.id === idOf(request) &&
        !this.settings.roles.includeAdmin(sent.list('roles'));
      const wording = { CONFLICT: { field: demotesSelf ? 'roles' : 'username' } };
      const submission = { form: 'profile', keep: edit.touched, wording };
      return this.change(request, response, submission, async (id) => {
        const user = await this.users.get(id, { request });
        await this.users.update(id, edit.changesTo(user), { request, ifMatch: user.etag });
        return { notice: 'The changes are saved.' };
      });
    }

    @Post('users/:id/password')
    @PageRoute({ allow: ADMIN, summary: "Set a user's password", link: SET_PASSWORD })
    setPassword(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.change(request, response, { form: 'password' }, async (id, asSeen, sent) => {
        await this.users.update(id, { password: sent.text('password') }, asSeen);
        return { notice: "The password is set, and the user's sign-ins have ended." };
      });
    }

    @Post('users/:id/disable')
    @PageRoute({ allow: ADMIN, summary: 'Disable a user', link: DISABLE_USER })
    disable(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.change(request, response, { form: 'status' }, async (id) => {
        // Whatever else has changed: shutting someone out must not have to wait for a reload.
        await this.users.update(id, { disabled: true }, { request });
        return { notice: 'The user is disabled.' };
      });
    }

    @Post('users/:id/enable')
    @PageRoute({ allow: ADMIN, summary: 'Enable a user', link: ENABLE_USER })
    enable(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.change(request, response, { form: 'status' }, async (id, asSeen) => {
        await this.users.update(id, { disabled: false }, asSeen);
        return { notice: 'The user is enabled.' };
      });
    }

    @Post('users/:id/remove')
    @PageRoute({ allow: ADMIN, summary: 'Remove a user', link: REMOVE_USER })
    remove(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
      return this.change(request, response, { form: 'remove' }, async (id, asSeen) => {
        const { username } = await this.users.get(id, { request });
        await this.users.remove(id, asSeen);
        const notice = `The user ${quote(username)} is removed.`;
        return { to: this.links.to(CONSOLE_PAGE, request), notice };
      });
    }

    /** A form of the user's page. With `asSeen`, a write fails if the user has changed since. */
    private change(
      request: HttpRequest,
      response: HttpResponse,
      submission: Omit<Submission, 'back'>,
      act: (id: string, asSeen: CallOptions, sent: Sent) => Promise<Outcome>,
    ): Promise<void> {
      const back = this.links.to(USER_PAGE, request)!;
      return this.forms.submit(request, response, { ...submission, back }, (sent) =>
        act(idOf(request), { request, ifMatch: sent.text('etag') }, sent),
      );
    }
  }
  return ConsoleController;
}
