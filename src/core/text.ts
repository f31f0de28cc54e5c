/* eslint-disable no-control-regex -- finding control characters is this file's job */
export const MAX_NAME_LENGTH = 255;

const CONTROL = /[\u0000-\u001f\u007f-\u009f]/;
const NON_ASCII = /[^\u0000-\u007f]/;
const UNPRINTABLE = /[\u0000-\u001f\u007f-\u009f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

/** Normalising takes quadratic time, and no name or password is longer than this in any form. */
const MAX_NORMALISED_LENGTH = 1024;

function needsNormalising(text: string): boolean {
  return text.length <= MAX_NORMALISED_LENGTH && NON_ASCII.test(text);
}

/** Text that is too long to be a name or a password is left as it is. */
export function toNfc(text: string): string {
  return needsNormalising(text) ? text.normalize('NFC') : text;
}

/** The form in which names compare. Databases store it, so it must never change. */
export function foldUsername(username: string): string {
  if (!needsNormalising(username)) return username.toLowerCase();
  // Lower case has two sigmas, chosen by position, which would break a prefix search.
  return username.normalize('NFC').toLowerCase().replaceAll('ς', 'σ').normalize('NFC');
}

/**
 * For addresses, as SQL's `lower` compares them. Beyond ASCII, lower case can make one letter of
 * two, and so one address of two mailboxes.
 */
export function lowerAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** A database driver gives a numeric column as a number, whatever the store's types say. */
export function numberAsText<Value>(value: Value): Value | string {
  return typeof value === 'number' || typeof value === 'bigint' ? String(value) : value;
}

export function countCodePoints(text: string): number {
  return [...text].length;
}

/** Whether every store keeps the text as it is: no control character, no lone surrogate. */
export function isPlainText(text: string): boolean {
  return !CONTROL.test(text) && text.isWellFormed();
}

export function hasNameLength(text: string): boolean {
  // A code point takes one or two units.
  if (text.length > 2 * MAX_NAME_LENGTH) return false;
  return text.length <= MAX_NAME_LENGTH || countCodePoints(text) <= MAX_NAME_LENGTH;
}

/** Whether the text can be a name, an id or a tenant. */
export function isName(text: string): boolean {
  return text !== '' && hasNameLength(text) && isPlainText(text);
}

/** Escapes what could break a log line or drive a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, unicodeEscape);
}

export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** Someone else's text, safe to put in a message. */
export function quote(text: string): string {
  return printable(JSON.stringify(text));
}
