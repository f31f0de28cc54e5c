import { failOnProblems } from '../../../core/errors.js';
import type { Findings } from '../../options/feature.js';
import type { Settings } from '../../options/settings.js';

/** Which kinds the options turn on. The features that own those options build on this one. */
export function kindsOfSignIn({ options }: Settings): { cookies: boolean; tokens: boolean } {
  const { session, jwt } = options;
  return { cookies: Boolean(session), tokens: Boolean(jwt && jwt.refresh) };
}

export function reviewSessionRoutes(settings: Settings): Findings {
  const { sessions, auth, users } = settings.controllers;
  const { cookies, tokens } = kindsOfSignIn(settings);
  const lacking = [
    !cookies && !tokens && 'has no sign-ins to list. Set "session" or "jwt.refresh".',
    !auth && !users && 'mounts nothing. Turn on "controllers.auth" or "controllers.users".',
  ];
  failOnProblems(
    lacking.flatMap((text) =>
      sessions && text ? `The option "controllers.sessions" ${text}` : [],
    ),
  );
  return {};
}
