import { isLoopbackHost } from '../../../core/address.js';

/** Plain HTTP would show codes and secrets to the network, so it must not leave this machine. */
export function isSafeUrl(url: string): boolean {
  if (!URL.canParse(url)) return false;
  const { protocol, hostname } = new URL(url);
  return protocol === 'https:' || (protocol === 'http:' && isLoopbackHost(hostname));
}
