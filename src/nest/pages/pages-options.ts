import { z } from 'zod';
import { localPath } from '../http/local-path.js';
import { isHttpUrl, text } from '../options/field-schemas.js';
import { optionGroup, switchable } from '../options/parse-options.js';
import type { Settings } from '../options/settings.js';

/** The account page and the admin console. */
export interface PagesOptions {
  /** The app's name, at the top of every page. */
  title?: string;
  /** The path or URL of a stylesheet that is loaded after the bundled style. */
  stylesheet?: string;
}

// The origin goes into a content security policy, where ";" or "," would start another rule.
const isPlainUrl = (value: string): boolean =>
  isHttpUrl(value) && /^[\w.-]+$/.test(new URL(value).hostname);

const stylesheet = z
  .string()
  .transform((value) => (isPlainUrl(value) ? new URL(value).href : localPath(value)))
  .pipe(z.string('must be a path that starts with one "/", or a URL'));

export const pagesOptions = {
  pages: switchable(
    optionGroup({ title: text.optional(), stylesheet: stylesheet.optional() }),
    false,
  ),
};

export function hasPages({ options }: Settings): boolean {
  return options.pages !== false;
}

/** The console has no rights of its own, so it lacks whatever `/users` denies the admin. */
export function hasConsole(settings: Settings): boolean {
  const { users } = settings.controllers;
  return hasPages(settings) && users !== false && users.read !== 'denyAll';
}

export function mayChangeUsers({ controllers: { users } }: Settings): boolean {
  return users !== false && users.write !== 'denyAll';
}
