export type PagesOptions = object;
