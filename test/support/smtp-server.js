import { once } from 'node:events';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';

/**
 * A real SMTP server on a free loopback port. `received` holds each mail, parsed, with the
 * `recipients` of its envelope and its `raw` text. `settings` are those of `smtp-server`.
 */
export async function startSmtpServer(settings = {}) {
  const received = [];
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 100,
    async onData(stream, { envelope }, done) {
      const raw = Buffer.concat(await stream.toArray()).toString();
      const recipients = envelope.rcptTo.map(({ address }) => address);
      received.push({ ...(await simpleParser(raw)), recipients, raw });
      done();
    },
    ...settings,
  });
  // A client that is killed resets its connection.
  server.on('error', () => {});
  const listener = server.listen(0, '127.0.0.1');
  await once(listener, 'listening');
  return {
    url: `smtp://127.0.0.1:${listener.address().port}`,
    received,
    close: () => new Promise((resolve) => server.close(resolve)),
  };
}

/** The link in a mail's text. */
export const linkIn = ({ text }) => /^https?:\/\/\S+$/m.exec(text)[0];

export const tokenIn = (mail) => new URL(linkIn(mail)).searchParams.get('token');
