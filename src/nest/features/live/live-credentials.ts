import { Injectable } from '@nestjs/common';
import { invalidCredentials } from '../../../core/errors.js';
import { boughtWithoutOtp } from '../../../core/otp-required.js';
import { withProvedAt, type Principal } from '../../../core/principal.js';
import { sharedEndOfTurn } from '../../../core/turn.js';
import { MechanismChain, type Answers } from '../../../mechanisms/chain.js';
import { SignIn, type Trade } from '../../../mechanisms/sign-in.js';
import { UserDirectories } from '../../../mechanisms/user-directory.js';
import type { HttpRequest } from '../../http/exchange.js';
import { Settings } from '../../options/settings.js';

const HOUR_MS = 3_600_000;

/** The schemes whose mechanisms only look a credential up, and so can be asked again and again. */
const LOOKED_UP = ['apiKey', 'bearer', 'session'];

/** Reads a connection's credentials: in full once, and after that with no hash and no directory. */
@Injectable()
export class LiveCredentials {
  /** Resolves once every socket that is ready has been read, so that their lookups go together. */
  readonly gather = sharedEndOfTurn();
  private readonly trade: Trade | undefined;

  constructor(
    private readonly chain: MechanismChain,
    private readonly signIn: SignIn,
    private readonly directories: UserDirectories,
    { options }: Settings,
  ) {
    if (options.live) this.trade = signIn.addIssuer();
  }

  read(
    request: HttpRequest,
    schemes: readonly string[] | undefined,
    answers: Answers,
  ): Promise<Principal | undefined> {
    return this.chain.identify(request, schemes, answers);
  }

  /** The user of `first` as it is now. Rejects once the credential has ended. */
  async readAgain(first: Principal, request: HttpRequest, openedAt: number): Promise<Principal> {
    if (first.scheme === 'basic') return this.readPasswordUser(first, request, openedAt);
    if (!LOOKED_UP.includes(first.scheme)) return forAnHour(first, openedAt);
    const now = await this.chain.identify(request, [first.scheme]);
    if (now?.id === first.id && now.tenant === first.tenant) return now;
    throw invalidCredentials('the sign-in has ended', first.username);
  }

  /** It stays right for as long as its user may act and has the same password. */
  private async readPasswordUser(
    first: Principal,
    request: HttpRequest,
    openedAt: number,
  ): Promise<Principal> {
    // With no password in the request, only the test kit can answer, for a user who is not stored.
    const bare = { ...request, headers: { ...request.headers, authorization: undefined } };
    const madeUp = await this.chain.identify(bare, ['basic']);
    if (madeUp) return madeUp;
    const users = await this.directories.for(request);
    if (users.store.verifyPassword) {
      const enrolment = await this.signIn.secondFactor.enrolmentOf(first, users, false);
      if (enrolment) throw boughtWithoutOtp(first.username);
      return forAnHour(first, openedAt);
    }
    const { user, directory } = await this.trade!(first, request);
    const principal = await this.signIn.admit(user, directory, {
      kind: 'password',
      scheme: 'basic',
    });
    return withProvedAt(principal, openedAt);
  }
}

function forAnHour(first: Principal, openedAt: number): Principal {
  if (Date.now() - openedAt >= HOUR_MS) {
    throw invalidCredentials(
      'credentials that cannot be checked again last an hour',
      first.username,
    );
  }
  return first.scheme === 'basic' ? withProvedAt({ ...first }, openedAt) : first;
}
