import type { Links } from '../../endpoints/links.js';
import type { HttpRequest } from '../../http/exchange.js';
import { withQuery } from '../../http/local-path.js';
import { Sent } from '../../pages/forms.js';
import type { Block } from '../../pages/view.js';
import type { Showing } from './sides.js';

/** The page of a list that the query's `parameter` asks for. */
export function cursorOf(request: HttpRequest, parameter: string): string | undefined {
  return new Sent(request.query).optional(parameter);
}

export function pagingLinks(
  links: Links,
  { request, side }: Showing,
  list: { parameter: string; name: string; nextCursor: string | null },
): Block {
  const { parameter, name, nextCursor } = list;
  const page = links.to(side.page, request)!;
  return {
    kind: 'links',
    links: [
      cursorOf(request, parameter) !== undefined && { text: `Oldest ${name}`, href: page },
      nextCursor !== null && {
        text: `Newer ${name}`,
        href: withQuery(page, { [parameter]: nextCursor }),
      },
    ],
  };
}
