// The links by which pages of different features find each other, for `Links.to`.

export const ACCOUNT_PAGE = Symbol('account page');

export const CONSOLE_PAGE = Symbol('console');

/** The console's page of one user. Its parameter is `id`. */
export const USER_PAGE = Symbol('user page');

export const EXPIRED_PASSWORD_PAGE = Symbol('expired password');

export const SIGN_OUT = Symbol('sign out');

/** A query parameter of the sign-in page, which then does not offer the name that is signed in. */
export const ANOTHER_ACCOUNT = 'another';
