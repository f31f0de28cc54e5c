/** One mail, ready to send. */
export interface Mail {
  /** Why it is sent. Later versions may add kinds. */
  kind:
    | 'signUp'
    | 'alreadyRegistered'
    | 'invitation'
    | 'reset'
    | 'email'
    | 'emailChanged'
    | 'twoFactorEnabled'
    | 'twoFactorRemoved';
  /** One address, with no name, space, comma or angle bracket. */
  to: string;
  /** The `accounts.from` option. */
  from?: string;
  /** One line, with no text of any user's. */
  subject: string;
  /** The body as plain text. */
  text: string;
  /** The body as HTML. */
  html: string;
  /** The link that the mail asks to open. A notice has none. */
  link?: string;
  /** The secret in `link`. Keep it out of logs. */
  token?: string;
  /** The tenant that it is sent for. */
  tenant: string | null;
}

/** Sends the mails of `accounts`. It may write its own words from `kind`, `link` and `token`. */
export interface Mailer {
  /** No request waits for it. A throw is logged, and is the event `mailFailed`. */
  send(mail: Mail): unknown;
}
