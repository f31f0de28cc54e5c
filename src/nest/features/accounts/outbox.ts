import { Injectable } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { Background } from '../../../core/background.js';
import { describeError } from '../../../core/errors.js';
import { EventHub, type Caller } from '../../../core/events.js';
import { forTenant, TENANT } from '../../../core/public-url.js';
import type { AuthRequest } from '../../../core/request.js';
import { quote } from '../../../core/text.js';
import { mailAddress } from '../../../management/user-input.js';
import { scoped, type Scoped } from '../../http/scoped.js';
import { log } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { accountsOf } from './accounts-options.js';
import type { Letter } from './mail-words.js';
import type { Mailer } from './mailer.js';
import { openSmtpMailer } from './smtp-mailer.js';

export const MAILER = Symbol('accounts.mailer');

const MAX_PAUSE_MS = 60;
const MAX_SENDING = 1000;
const SEND_TIMEOUT_MS = 60_000;

/** Sends mail after the answer, whose timing then tells nothing of the address or the mail server. */
@Injectable()
export class Outbox {
  private mailerOf: Scoped<Mailer>;
  /** Each with the function that ends its pause. */
  private readonly tasks = new Map<Promise<void>, () => void>();
  private sending = 0;

  constructor(
    private readonly settings: Settings,
    private readonly background: Background,
    private readonly events: EventHub,
    moduleRef: ModuleRef,
  ) {
    this.mailerOf = scoped(moduleRef, MAILER as never);
    const mailer = accountsOf(settings)?.mailer;
    if (!mailer) return;
    let close = (): void => undefined;
    if (typeof mailer === 'string') {
      background.atStart(async () => {
        const smtp = await openSmtpMailer(mailer);
        this.mailerOf = () => smtp;
        close = () => smtp.close();
      });
    }
    background.atClose('send mail', () => this.flush().then(close));
  }

  /** `write` runs later too. It does whatever depends on who is registered, and may give no letter. */
  post(
    caller: Caller,
    request: AuthRequest | undefined,
    write: () => Letter | undefined | Promise<Letter | undefined>,
  ): void {
    // A random pause, or the work would slow down the very next request, and so show there.
    const { over, end } = pause(Math.random() * MAX_PAUSE_MS);
    const task = over
      .then(write)
      .then((letter) => letter && this.send(letter, caller, request))
      .catch((error: unknown) => this.background.report(error))
      .finally(() => this.tasks.delete(task));
    this.tasks.set(task, end);
  }

  /** Sends all that was posted with no more pause, and resolves once each is out or has failed. */
  async flush(): Promise<void> {
    while (this.tasks.size > 0) {
      for (const endPause of this.tasks.values()) endPause();
      await Promise.all(this.tasks.keys());
    }
  }

  private async send(letter: Letter, caller: Caller, request?: AuthRequest): Promise<void> {
    const { kind, to, link, token } = letter;
    const { tenant } = caller;
    this.sending++;
    try {
      if (this.sending > MAX_SENDING) throw new Error(`${MAX_SENDING} mails are waiting already`);
      // A stored address has not met this check, and a mailer could read it as several.
      if (mailAddress.safeParse(to).data === undefined) throw new Error('it is no mail address');
      const { layOut } = await import('./mail-layout.js');
      const mail = {
        kind,
        to: to.trim(),
        from: accountsOf(this.settings)!.from,
        tenant,
        ...layOut(letter, this.siteOf(tenant)),
        ...(link && { link, token }),
      };
      await withinTime((await this.mailerOf(request)).send(mail));
    } catch (error) {
      // A mail server may quote the mail that it refuses.
      const reason = token ? describeError(error).replaceAll(token, '***') : describeError(error);
      log.error(`The mail "${kind}" to ${quote(to)} was not sent: ${reason}`);
      this.events.emit({ type: 'mailFailed', kind, to, reason }, caller);
    } finally {
      this.sending--;
    }
  }

  private siteOf(tenant: string | null): string {
    const url = this.settings.options.publicUrl!;
    return new URL(forTenant(url, tenant) ?? url).hostname.replace(`${TENANT}.`, '');
  }
}

function pause(milliseconds: number): { over: Promise<void>; end: () => void } {
  let end!: () => void;
  const ended = new Promise<void>((resolve) => (end = resolve));
  const timer = setTimeout(end, milliseconds);
  return { over: ended.then(() => clearTimeout(timer)), end };
}

/** A mailer that never answers must not keep the app from closing. */
async function withinTime(sent: unknown): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const tooLate = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error('the mailer did not answer')), SEND_TIMEOUT_MS);
  });
  await Promise.race([sent, tooLate]).finally(() => clearTimeout(timer));
}
