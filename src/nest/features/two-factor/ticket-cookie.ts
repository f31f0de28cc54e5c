import { parse, serialize } from 'cookie';
import { addCookie, type HttpRequest, type HttpResponse } from '../../http/exchange.js';

const NAME = 'auth-step';

/** Carries a ticket across the redirect to the page that asks for a code. It opens nothing else. */
export class TicketCookie {
  constructor(private readonly publicUrl: string | undefined) {}

  read(request: HttpRequest): string | undefined {
    return parse(request.headers.cookie ?? '')[this.nameFor(request)];
  }

  set(request: HttpRequest, response: HttpResponse, ticket: string, maxAge: number): void {
    const attributes = { path: '/', httpOnly: true, secure: this.isSecure(request), maxAge };
    // Not strict, since the redirect may follow a provider's.
    const cookie = serialize(this.nameFor(request), ticket, { ...attributes, sameSite: 'lax' });
    addCookie(response, cookie);
  }

  clear(request: HttpRequest, response: HttpResponse): void {
    if (this.read(request) !== undefined) this.set(request, response, '', 0);
  }

  /** The prefix keeps a neighbouring subdomain from setting it. */
  private nameFor(request: HttpRequest): string {
    return this.isSecure(request) ? `__Host-${NAME}` : NAME;
  }

  private isSecure({ protocol }: HttpRequest): boolean {
    return protocol === 'https' || (this.publicUrl?.startsWith('https:') ?? false);
  }
}
