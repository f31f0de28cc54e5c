import { STATUS_CODES, type IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Principal } from '../../../core/principal.js';
import { checkedPrincipalOf, type HttpResponse } from '../../http/exchange.js';
import type { GatewayClient } from './gateway-client.js';
import type { Entrance } from './gateways.js';
import { bodyOf, type RefusalBody } from './live-access.js';

/** Codes from 4000 on are for applications, and this one is followed by the HTTP status. */
const FIRST_OWN_CLOSE_CODE = 4000;

interface WebSocket {
  user?: Principal | undefined;
  on(event: 'close' | 'exception', listener: (payload: object) => void): unknown;
  send(text: string): void;
  close(code: number, reason?: string): void;
}

type Accept = (client: WebSocket, request: IncomingMessage) => void;

interface WebSocketServer {
  shouldHandle(request: IncomingMessage): boolean | Promise<boolean>;
  handleUpgrade(request: IncomingMessage, socket: Duplex, head: Buffer, accept: Accept): void;
}

export function isWebSocketServer(server: object): server is WebSocketServer {
  return 'handleUpgrade' in server && 'shouldHandle' in server;
}

/** A refused client gets an HTTP answer, and never becomes one of the server's `clients`. */
export function guardWebSocketServer(server: WebSocketServer, entrance: Entrance): void {
  const upgrade = server.handleUpgrade.bind(server);
  server.handleUpgrade = (request, socket, head, accept) => {
    if (!server.shouldHandle(request)) return upgrade(request, socket, head, accept);
    // Node has taken its own listener off, and a client may hang up during the check.
    socket.on('error', () => socket.destroy());
    const headers: string[] = [];
    const header = (name: string, values: string | string[]): void => {
      headers.push(...[values].flat().map((value) => `${name}: ${value}`));
    };
    const client = entrance.newClient(request);
    client.handshake(entrance.gateways(), { header } as HttpResponse).then(
      () =>
        upgrade(request, socket, head, (webSocket) => {
          attach(client, webSocket, entrance);
          entrance.runAs(client, () => accept(webSocket, request));
        }),
      (error: unknown) => refuse(socket, bodyOf(error), headers),
    );
  };
}

function attach(client: GatewayClient, webSocket: WebSocket, entrance: Entrance): void {
  const tell = (data: object): void => webSocket.send(JSON.stringify({ event: 'exception', data }));
  entrance.clients.set(webSocket, client);
  if (client.admitted) webSocket.user = checkedPrincipalOf(client.admitted);
  webSocket.on('close', () => client.close());
  // Nest 11 emits an exception on the server's end of the socket, where no client hears it.
  webSocket.on('exception', (payload) => {
    if ('errorCode' in Object(payload)) tell(payload);
  });
  client.open({
    setUser: (user) => void (webSocket.user = user),
    end(body) {
      tell({ status: 'error', ...body });
      webSocket.close(FIRST_OWN_CLOSE_CODE + body.statusCode, body.errorCode);
    },
  });
}

function refuse(socket: Duplex, body: RefusalBody, headers: readonly string[]): void {
  const error = STATUS_CODES[body.statusCode];
  const text = JSON.stringify({ ...body, error });
  const lines = [
    `HTTP/1.1 ${body.statusCode} ${error}`,
    'Connection: close',
    'Content-Type: application/json; charset=utf-8',
    `Content-Length: ${Buffer.byteLength(text)}`,
    ...headers,
  ];
  socket.end(`${lines.join('\r\n')}\r\n\r\n${text}`, () => socket.destroy());
}
