import type { Settings } from '../../options/settings.js';
import { pagesOptions } from '../../pages/pages-options.js';

// The console has no rights of its own, so it lacks whatever `/users` denies the admin.

export function hasConsole(settings: Settings): boolean {
  const { users } = settings.controllers;
  return settings.of(pagesOptions).pages !== false && users !== false && users.read !== 'denyAll';
}

export function mayChangeUsers({ controllers: { users } }: Settings): boolean {
  return users !== false && users.write !== 'denyAll';
}
