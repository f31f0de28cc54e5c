export type Jose = typeof import('jose');

let loading: Promise<Jose> | undefined;

/** On use, since it is slow to load and an app without tokens never needs it. */
export function loadJose(): Promise<Jose> {
  return (loading ??= import('jose'));
}
