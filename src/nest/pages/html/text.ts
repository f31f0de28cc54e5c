import { html } from 'ghtml';
import { printable } from '../../../core/text.js';
import { present, type Inline, type Text } from '../view.js';

const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');

/**
 * Escapes each `${value}`. Only `!${value}` goes in as it is. Prettier would add white space to a
 * template whose tag is called "html".
 */
export const markup = html;

const USUAL_FORMS: Record<string, string> = {
  '&#34;': '&quot;',
  '&#38;': '&amp;',
  '&#60;': '&lt;',
  '&#61;': '=',
  '&#62;': '&gt;',
};

/**
 * ghtml escapes by number, and also "=", which is harmless where every attribute is quoted. Scripts
 * that read the sign-in form with a pattern expect the usual forms.
 */
export function withUsualEntities(page: string): string {
  return page.replace(/&#\d\d;/g, (entity) => USUAL_FORMS[entity] ?? entity);
}

export function renderText(text: Text | undefined): string {
  return present([text].flat()).map(renderInline).join('');
}

/** `true` gives the name alone. `false` and `undefined` give nothing. */
export function attributes(all: Record<string, string | boolean | undefined>): string {
  return Object.entries(all)
    .map(([name, value]) => {
      if (typeof value === 'string') return markup` ${name}="${value}"`;
      return value ? markup` ${name}` : '';
    })
    .join('');
}

/** An element around the text, or nothing where there is no text. */
export function optional(tag: string, className: string, text: Text | undefined): string {
  const content = renderText(text);
  return content && markup`<${tag} class="${className}">!${content}</${tag}>`;
}

function renderInline(inline: Inline): string {
  // A character that turns the direction of writing could make one name look like another.
  if (typeof inline === 'string') return markup`${printable(inline)}`;
  if ('strong' in inline) return markup`<strong>!${renderInline(inline.strong)}</strong>`;
  if ('code' in inline) return markup`<code>!${renderInline(inline.code)}</code>`;
  if ('muted' in inline) return optional('span', 'muted', inline.muted);
  if ('badge' in inline) return optional('span', `badge ${inline.tone ?? ''}`, inline.badge);
  if ('time' in inline) return renderTime(inline.time, 'whole');
  if ('day' in inline) return renderTime(inline.day, 'day');
  if ('symbol' in inline) {
    const named = { class: `symbol ${inline.tone ?? ''}`, role: 'img', 'aria-label': inline.means };
    return markup`<span!${attributes(named)} title="${inline.means}">${inline.symbol}</span>`;
  }
  if (inline.href === undefined) return '';
  return markup`<a href="${inline.href}">!${renderInline(inline.text)}</a>`;
}

/** In UTC, since a server does not know the reader's time zone. */
function renderTime(iso: string, part: 'day' | 'whole'): string {
  const time = new Date(iso);
  const day = `${time.getUTCDate()} ${MONTHS[time.getUTCMonth()]} ${time.getUTCFullYear()}`;
  const whole = `${day}, ${time.toISOString().slice(-13, -8)}\u00a0UTC`;
  const own = attributes({ datetime: iso, title: part === 'day' && whole });
  return markup`<time!${own}>${part === 'day' ? day : whole}</time>`;
}
