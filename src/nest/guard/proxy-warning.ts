import type { AbstractHttpAdapter } from '@nestjs/core';
import type { AuthRequest } from '../../core/request.js';
import { printable } from '../../core/text.js';
import { isForwarded, ProxyTrust } from '../internals/proxy-trust.js';
import { log } from '../options/injection.js';

const MAX_REMEMBERED_PEERS = 1000;

/** Warns once when a peer that the app does not trust sends forwarding headers. */
export class ProxyWarning {
  private hasWarned = false;
  // Asking the platform takes microseconds, too much to spend on each request of a trusted proxy.
  private readonly trustedPeers = new Set<string | undefined>();

  constructor(private readonly adapter: AbstractHttpAdapter) {}

  inspect(request: AuthRequest): void {
    if (this.hasWarned || !isForwarded(request.headers)) return;
    const { socket } = request;
    const peer = socket?.remoteAddress;
    // A connection that has closed may no longer know its peer.
    if (this.trustedPeers.has(peer) || socket?.destroyed) return;

    const proxies = new ProxyTrust(this.adapter.getInstance());
    if (proxies.trusts(peer)) {
      if (this.trustedPeers.size >= MAX_REMEMBERED_PEERS) this.trustedPeers.clear();
      this.trustedPeers.add(peer);
      return;
    }
    this.hasWarned = true;
    log.warn(
      `Forwarding headers from ${printable(peer ?? 'a peer with no address')} are ignored, ` +
        'because the app does not trust it. If it is your proxy, all clients share its address, ' +
        `and so its lockouts. ${proxies.advice} See docs/guides/run-behind-a-proxy.md.`,
    );
  }
}
