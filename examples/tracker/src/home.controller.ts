import { Controller, Get, Redirect } from '@nestjs/common';

/** The tracker has no front end of its own, so a browser lands on the account page. */
@Controller()
export class HomeController {
  @Get()
  @Redirect('/auth/account')
  home() {}
}
