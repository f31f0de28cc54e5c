import { parse, serialize } from 'cookie';
import { addCookie, type HttpRequest, type HttpResponse } from './exchange.js';

/** Carries a value across a redirect, to the page that follows it. */
export class RedirectCookie {
  constructor(
    private readonly name: string,
    private readonly publicUrl: string | undefined,
  ) {}

  read(request: HttpRequest): string | undefined {
    const { cookie } = request.headers;
    return cookie?.includes(this.name) ? parse(cookie)[this.nameFor(request)] : undefined;
  }

  set(request: HttpRequest, response: HttpResponse, value: string, maxAge: number): void {
    const attributes = { path: '/', httpOnly: true, secure: this.isSecure(request), maxAge };
    // Not strict, since the redirect may follow one from another site.
    const cookie = serialize(this.nameFor(request), value, { ...attributes, sameSite: 'lax' });
    addCookie(response, cookie);
  }

  clear(request: HttpRequest, response: HttpResponse): void {
    if (this.read(request) !== undefined) this.set(request, response, '', 0);
  }

  /** The prefix keeps a neighbouring subdomain from setting it. */
  private nameFor(request: HttpRequest): string {
    return this.isSecure(request) ? `__Host-${this.name}` : this.name;
  }

  private isSecure({ protocol }: HttpRequest): boolean {
    return protocol === 'https' || (this.publicUrl?.startsWith('https:') ?? false);
  }
}
