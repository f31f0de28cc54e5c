import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { splitTarget } from '../../rules/target.js';
import { Links } from '../endpoints/links.js';
import { checkedPrincipalOf, type HttpRequest, type HttpResponse } from '../http/exchange.js';
import { RedirectCookie } from '../http/redirect-cookie.js';
import { Settings } from '../options/settings.js';
import { SealedBlocks } from './sealed-blocks.js';
import type { Feedback } from './view.js';

const LIFE_SECONDS = 60;
/** Browsers drop a cookie of more than 4096 bytes. */
const MAX_LENGTH = 3800;
const MAX_PROBLEMS = 8;
const MAX_PROBLEM_LENGTH = 250;

const noteSchema = z.object({
  path: z.string(),
  sessionId: z.string().optional(),
  notice: z.string().optional(),
  refused: z
    .object({
      form: z.string(),
      problems: z.array(z.object({ field: z.string().optional(), text: z.string() })),
      values: z.record(z.string(), z.array(z.string())),
    })
    .optional(),
  /** Opens the blocks that hold a secret. */
  ticket: z.string().optional(),
});

type Note = z.output<typeof noteSchema>;

/**
 * Carries a form's feedback across the redirect that follows it. It goes in a cookie, which no link
 * can set and any instance can read, and for which a stranger's failures store nothing.
 */
@Injectable()
export class Flash {
  private readonly cookie: RedirectCookie;

  constructor(
    settings: Settings,
    private readonly links: Links,
    private readonly sealed: SealedBlocks,
  ) {
    this.cookie = new RedirectCookie('auth-flash', settings.options.publicUrl);
  }

  /** For the page at `location`, and for the sign-in that made the request. */
  async leave(
    request: HttpRequest,
    response: HttpResponse,
    location: string,
    { notice, refused, reveal }: Feedback,
  ): Promise<void> {
    if (!notice && !refused && !reveal) return;
    const { path } = splitTarget(location.split('#')[0]!);
    const sessionId = checkedPrincipalOf(request)?.sessionId;
    const ticket = reveal && (await this.sealed.put(reveal, sessionId, LIFE_SECONDS));
    const value = encodeToFit({ path, sessionId, notice, refused, ticket });
    this.cookie.set(request, response, value, LIFE_SECONDS);
  }

  async take(request: HttpRequest, response: HttpResponse): Promise<Feedback> {
    const value = this.cookie.read(request);
    const note = value === undefined ? undefined : decode(value);
    if (request.method !== 'GET' || note?.path !== this.links.pathsFor(request).here.path)
      return {};
    this.cookie.clear(request, response);

    const sessionId = checkedPrincipalOf(request)?.sessionId;
    // Someone else has signed in at this browser since.
    if (note.sessionId && sessionId && note.sessionId !== sessionId) return {};
    const reveal = note.ticket ? await this.sealed.take(note.ticket, sessionId) : undefined;
    return { notice: note.notice, refused: note.refused, reveal };
  }
}

/** Gives up the longest of the typed values first, and then the last of the problems. */
function encodeToFit(note: Note): string {
  const size = (value: unknown): number => JSON.stringify(value).length;
  const values = Object.entries(note.refused?.values ?? {}).sort((a, b) => size(a) - size(b));
  const problems = (note.refused?.problems ?? []).slice(0, MAX_PROBLEMS).map(({ field, text }) => ({
    field: field?.slice(0, MAX_PROBLEM_LENGTH),
    text: text.slice(0, MAX_PROBLEM_LENGTH),
  }));
  for (;;) {
    const refused = note.refused && {
      form: note.refused.form,
      problems,
      values: Object.fromEntries(values),
    };
    const encoded = Buffer.from(JSON.stringify({ ...note, refused })).toString('base64url');
    if (encoded.length <= MAX_LENGTH || !(values.pop() ?? problems.pop())) return encoded;
  }
}

function decode(value: string): Note | undefined {
  try {
    return noteSchema.parse(JSON.parse(Buffer.from(value, 'base64url').toString()));
  } catch {
    return undefined;
  }
}
