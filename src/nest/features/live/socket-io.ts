import type { Principal } from '../../../core/principal.js';
import { checkedPrincipalOf } from '../../http/exchange.js';
import type { Entrance } from './gateways.js';
import type { Upgrade } from './handshake.js';
import { bodyOf } from './live-access.js';

interface IoSocket {
  readonly request: Upgrade;
  readonly handshake: { auth: { token?: unknown }; address: string; secure: boolean };
  readonly data: { user?: Principal | undefined };
  once(event: 'disconnect', listener: () => void): unknown;
  emit(event: string, payload: object): unknown;
  disconnect(): unknown;
}

interface Namespace {
  readonly server: { sockets: Namespace };
  use(middleware: (socket: IoSocket, next: (error?: Error) => void) => void): unknown;
  prependListener(event: 'connect', listener: (socket: IoSocket) => void): unknown;
}

/** A gateway's server is socket.io's own, or one of its namespaces. */
export function namespaceOf(server: object): Namespace | undefined {
  const { use, sockets } = server as { use?: unknown; sockets?: object };
  if (typeof use !== 'function' || !sockets) return undefined;
  return ('use' in sockets ? sockets : server) as Namespace;
}

/** A socket joins its namespace, and so hears broadcasts, only after the middleware has passed it. */
export function guardNamespace(namespace: Namespace, entrance: Entrance): void {
  namespace.use((socket, next) => {
    const { auth, address, secure } = socket.handshake;
    const { headers, url } = socket.request;
    const upgrade = { headers, url, socket: { remoteAddress: address, encrypted: secure } };
    // A namespace that fits the pattern of another gateway has that one's middleware too.
    const client =
      entrance.clients.get(socket) ?? entrance.newClient(upgrade, asHeader(auth.token));
    client.handshake(entrance.gateways()).then(
      () => {
        entrance.clients.set(socket, client);
        if (client.admitted) socket.data.user = checkedPrincipalOf(client.admitted);
        entrance.runAs(client, next);
      },
      (error: unknown) => {
        const data = bodyOf(error);
        next(Object.assign(new Error(data.message), { data }));
      },
    );
  });

  namespace.prependListener('connect', (socket) => {
    const client = entrance.clients.get(socket);
    if (!client) return void socket.disconnect();
    socket.once('disconnect', () => client.close());
    client.open({
      setUser: (user) => void (socket.data.user = user),
      end(body) {
        socket.emit('exception', { status: 'error', ...body });
        socket.disconnect();
      },
    });
  });
}

/** A bare token or key, or the whole value of an `Authorization` header. */
function asHeader(token: unknown): string | undefined {
  if (typeof token !== 'string' || token === '') return undefined;
  return /^\w{1,32} /.test(token) ? token : `Bearer ${token}`;
}
