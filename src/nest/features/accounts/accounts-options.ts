export type AccountsOptions = object;
