import type * as Nodemailer from 'nodemailer';
import { explainImportError } from '../../../core/optional-package.js';
import type { Mailer } from './mailer.js';

// Closing the app waits for a mail, and nodemailer would wait for minutes. The URL can set others.
const TIMEOUTS = { connectionTimeout: 10_000, greetingTimeout: 10_000, socketTimeout: 20_000 };

async function loadNodemailer(): Promise<typeof Nodemailer> {
  try {
    return await import('nodemailer');
  } catch (error) {
    throw explainImportError(error, 'nodemailer', 'An SMTP URL in "accounts.mailer"');
  }
}

/** Connects only to send, so the app starts while its mail server is down. */
export async function openSmtpMailer(given: string): Promise<Mailer & { close(): void }> {
  const url = new URL(given);
  for (const [name, milliseconds] of Object.entries(TIMEOUTS)) {
    if (!url.searchParams.has(name)) url.searchParams.set(name, String(milliseconds));
  }
  const transport = (await loadNodemailer()).createTransport(url.href);
  return {
    send: ({ from, to, subject, text, html }) =>
      transport.sendMail({
        from,
        subject,
        text,
        html,
        // As an object, which is not parsed as a list.
        to: { name: '', address: to },
        // Keeps a holiday reply from sending the link back.
        headers: { 'Auto-Submitted': 'auto-generated' },
      }),
    close: () => transport.close(),
  };
}
