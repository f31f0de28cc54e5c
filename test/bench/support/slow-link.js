import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A relay to a database on this machine that adds to each round trip. Gives its URL. */
export async function slowLink(databaseUrl, roundTripMs) {
  const url = new URL(databaseUrl);
  const target = { host: url.hostname, port: Number(url.port), noDelay: true };
  const relay = createServer({ noDelay: true }, (client) => {
    const server = connect(target);
    client.pipe(server);
    server.on('data', (bytes) => setTimeout(() => client.write(bytes), roundTripMs));
    for (const socket of [client, server]) {
      socket
        .on('error', () => {})
        .on('close', () => [client, server].forEach((end) => end.destroy()));
    }
  });
  await once(relay.listen(0, '127.0.0.1').unref(), 'listening');
  url.port = String(relay.address().port);
  return url.href;
}
