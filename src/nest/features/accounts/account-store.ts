export type AccountStore = object;
