// The routes of the pages and their forms, for `Links.to`.

export const SETUP_PAGE = Symbol('two-factor set-up');
export const CONFIRM = Symbol('confirm two-factor');
export const REMOVE = Symbol('remove two-factor');
export const RESET = Symbol('reset two-factor');
