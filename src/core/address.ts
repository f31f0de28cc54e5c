import { isIP, SocketAddress } from 'node:net';

const MAPPED_PREFIX = '::ffff:';
const IPV6_GROUPS = 8;
const NETWORK_GROUPS = 4;

/** One spelling for each address, with mapped ones as IPv4; `undefined` for any other text. */
export function canonicalAddress(ip: string | undefined): string | undefined {
  if (ip === undefined) return undefined;
  const unmapped = ip.startsWith(MAPPED_PREFIX) ? ip.slice(MAPPED_PREFIX.length) : ip;
  if (isIP(unmapped) === 4) return unmapped;
  if (isIP(ip) === 6) {
    const { address } = new SocketAddress({ address: ip.split('%', 1)[0]!, family: 'ipv6' });
    return /^::ffff:([\d.]+\.\d+)$/.exec(address)?.[1] ?? address;
  }
  // Some proxies add the client's port.
  const withPort = /^(?:([\d.]+):\d+|\[([^[\]]+)\](?::\d+)?)$/.exec(ip);
  return withPort ? canonicalAddress(withPort[1] ?? withPort[2]) : undefined;
}

/** What guesses are counted by. One IPv6 customer holds a whole /64. */
export function networkOf(ip: string | undefined): string {
  const address = canonicalAddress(ip) ?? 'unknown';
  if (!address.includes(':')) return address;
  const [head = [], tail = []] = address.split('::').map((half) => (half ? half.split(':') : []));
  const zeros = Array<string>(IPV6_GROUPS - head.length - tail.length).fill('0');
  return `${[...head, ...zeros, ...tail].slice(0, NETWORK_GROUPS).join(':')}::/64`;
}

/** For a URL's `hostname`: whether a request to it stays on this machine. */
export function isLoopbackHost(hostname: string): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}
