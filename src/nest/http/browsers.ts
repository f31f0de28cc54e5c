import { hasFormBody, headerOf } from '../../core/request.js';
import { splitTarget } from '../../rules/target.js';
import type { HttpRequest } from './exchange.js';
import { localPath } from './local-path.js';

/** The query parameter in which a bundled form names the page that it is on. */
export const FORM_PAGE = '_page';

export function isNavigation(request: HttpRequest): boolean {
  if (request.method !== 'GET' && request.method !== 'HEAD') return false;
  if (headerOf(request, 'sec-fetch-mode') === 'navigate') return true;
  // Browsers ask for HTML first. So does Java's HttpURLConnection, with GIF as its second choice.
  return /^text\/html(?!, image\/gif)/.test(request.headers.accept ?? '');
}

/** Browsers send `Sec-Fetch-Site` only over HTTPS and to localhost. Other clients say "Mozilla" too. */
export function isBrowser(request: HttpRequest): boolean {
  if (headerOf(request, 'sec-fetch-site') !== undefined) return true;
  return / (AppleWebKit|Gecko)\//.test(request.headers['user-agent'] ?? '');
}

/** Whether a person has sent a form, and the browser will show the answer. A script's call is not. */
export function submitsForm(request: HttpRequest): boolean {
  if (request.method !== 'POST' || !hasFormBody(request)) return false;
  const mode = headerOf(request, 'sec-fetch-mode');
  if (mode !== undefined) return mode === 'navigate';
  return isBrowser(request) && (request.headers.accept?.startsWith('text/html') ?? false);
}

/** It is in the query, since URL rules run before the body is read. */
export function formPageOf(request: HttpRequest): string | undefined {
  if (!submitsForm(request)) return undefined;
  return localPath(new URLSearchParams(splitTarget(request.url).search).get(FORM_PAGE));
}
