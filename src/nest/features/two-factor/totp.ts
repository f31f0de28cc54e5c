const PERIOD_SECONDS = 30;
const PROFILE = { algorithm: 'SHA1', digits: 6, period: PERIOD_SECONDS };
const SECRET_BYTES = 20;
/** With longer names, the address might not fit in a QR code. */
const MAX_NAME_LENGTH = 64;

/** What an authenticator app is set up from. */
export interface TwoFactorSetup {
  /** In base32, for typing by hand. */
  secret: string;
  /** The `otpauth:` address. */
  uri: string;
  /** That address as a QR code. */
  qrSvg: string;
}

export function looksLikeCode(text: string): boolean {
  return /^\d{6}$/.test(text);
}

export async function newTotpSecret(): Promise<string> {
  const { Secret } = await import('otpauth');
  return new Secret({ size: SECRET_BYTES }).base32;
}

/** The time step whose code this is: that of `now`, or one beside it. */
export async function stepOf(
  code: string,
  secret: string,
  now: number,
): Promise<number | undefined> {
  const { TOTP } = await import('otpauth');
  const totp = new TOTP({ ...PROFILE, secret });
  const offset = totp.validate({ token: code, timestamp: now, window: 1 });
  return offset === null ? undefined : totp.counter({ timestamp: now }) + offset;
}

export async function setupOf(
  secret: string,
  appName: string,
  account: string,
): Promise<TwoFactorSetup> {
  const [{ TOTP }, { renderSVG }] = await Promise.all([import('otpauth'), import('uqr')]);
  const names = { issuer: asName(appName), label: asName(account) };
  const uri = new TOTP({ ...PROFILE, ...names, secret }).toString();
  // Scanners need a margin of four modules.
  return { secret, uri, qrSvg: renderSVG(uri, { border: 4 }) };
}

/** Apps split the label at a colon. */
function asName(text: string): string {
  return text.slice(0, MAX_NAME_LENGTH).toWellFormed().replaceAll(':', ' ');
}
