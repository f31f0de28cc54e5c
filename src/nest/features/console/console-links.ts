// The console's own routes, for `Links.to`. One that is not mounted gets no link or form.

export const ROUTES_PAGE = Symbol('routes by role');
export const NEW_USER_PAGE = Symbol('new user');
export const INVITATION_PAGE = Symbol('invitation');
export const SAVE_USER = Symbol('save user');
export const SET_PASSWORD = Symbol('set password');
export const DISABLE_USER = Symbol('disable user');
export const ENABLE_USER = Symbol('enable user');
export const UNLOCK_USER = Symbol('unlock user');
export const REMOVE_USER = Symbol('remove user');

/** `Links.to` for one request. */
export type LinkTo = (link: symbol, params?: object) => string | undefined;
