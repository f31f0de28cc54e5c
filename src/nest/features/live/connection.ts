import { AuthError } from '../../../core/errors.js';
import type { Principal } from '../../../core/principal.js';
import type { Occasion } from '../../../core/request.js';
import type { Answers } from '../../../mechanisms/chain.js';
import type { HttpRequest } from '../../http/exchange.js';
import { statusOf } from '../../http/http-errors.js';
import { requestFor } from './handshake.js';
import type { LiveCredentials } from './live-credentials.js';

type Schemes = readonly string[] | undefined;

/** Who is at the other end of a socket or a stream. */
export class Connection {
  private readonly openedAt = Date.now();
  /** Each mechanism is asked in full once, so that a wrong password is one guess and not many. */
  private readonly answers: Answers = new Map();
  private readonly firstReadings = new Map<Schemes, Promise<Principal | undefined>>();
  /** What those have given, which a message then need not wait for. */
  private readonly firstUsers = new Map<Schemes, Principal>();
  private readonly readingsOfTurn = new Map<Principal, Promise<Principal>>();

  constructor(
    readonly handshake: HttpRequest,
    private readonly credentials: LiveCredentials,
  ) {}

  /** For a stream, whose request has been through the guard. */
  startWith(schemes: Schemes, caller: Principal): void {
    this.firstReadings.set(schemes, Promise.resolve(caller));
  }

  identify(schemes: Schemes, occasion: Occasion): Promise<Principal | undefined> {
    const known = this.firstUsers.get(schemes);
    if (known && occasion !== 'handshake') return this.readAgain(known, occasion);
    return (this.firstReadings.get(schemes) ?? this.readFirst(schemes)).then((first) => {
      if (!first) return undefined;
      this.firstUsers.set(schemes, first);
      return occasion === 'handshake' ? first : this.readAgain(first, occasion);
    });
  }

  private readFirst(schemes: Schemes): Promise<Principal | undefined> {
    const request = requestFor('handshake', this.handshake);
    const reading = this.credentials.read(request, schemes, this.answers);
    this.firstReadings.set(schemes, reading);
    reading.catch((error: unknown) => {
      if (isFinal(error)) return;
      this.firstReadings.delete(schemes);
      this.answers.clear();
    });
    return reading;
  }

  /** Messages that arrive together share a reading, which begins only after the last of them. */
  private readAgain(first: Principal, occasion: Occasion): Promise<Principal> {
    const shared = this.readingsOfTurn.get(first);
    if (shared) return shared;
    const reading = this.credentials.gather().then(() => {
      this.readingsOfTurn.delete(first);
      return this.credentials.readAgain(first, requestFor(occasion, this.handshake), this.openedAt);
    });
    this.readingsOfTurn.set(first, reading);
    return reading;
  }
}

/** Whether asking again later could not give another answer. */
function isFinal(error: unknown): boolean {
  return error instanceof AuthError && [401, 403].includes(statusOf(error));
}
