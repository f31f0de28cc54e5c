import { html } from 'ghtml';
import { printable } from '../../../core/text.js';
import { wordsFor, type Letter } from './mail-words.js';
import type { Mail } from './mailer.js';

// Mail programs drop style sheets, so each element carries its own style.
const BODY = 'margin:0;padding:24px 12px;background:#f4f5f7;color:#1c2330';
const CARD =
  'max-width:480px;margin:0 auto;padding:28px;background:#fff;border:1px solid #d9dde3;' +
  'border-radius:8px;font:16px/1.5 system-ui,Arial,sans-serif;overflow-wrap:anywhere';
const HEADING = 'margin:0 0 16px;font-size:20px;line-height:1.3';
const BUTTON =
  'display:inline-block;padding:10px 20px;background:#1d4ed8;color:#fff;border-radius:6px;' +
  'font-weight:600;text-decoration:none';
const SMALL = 'margin:16px 0 0;font-size:14px;color:#505a6b';

/** The same words as text and as HTML. No name can add a line to the one, or markup to the other. */
export function layOut(letter: Letter, site: string): Pick<Mail, 'subject' | 'text' | 'html'> {
  const { link } = letter;
  const { subject, action, closing, ...words } = wordsFor(letter, site);
  const opening = printable(words.opening);
  const button =
    link &&
    html`<p style="margin:24px 0"><a href="${link}" style="${BUTTON}">${action}</a></p>
      <p style="${SMALL}">Or copy this into your browser:<br />${link}</p>`;
  return {
    subject,
    text: `${[opening, ...(link ? [`${action}:\n${link}`] : []), closing].join('\n\n')}\n`,
    html: html`<!doctype html>
      <html lang="en">
        <head>
          <meta charset="utf-8" />
          <meta name="viewport" content="width=device-width" />
          <title>${subject}</title>
        </head>
        <body style="${BODY}">
          <div role="main" style="${CARD}">
            <h1 style="${HEADING}">${subject}</h1>
            <p style="margin:0">${opening}</p>
            !${button}
            <p style="${SMALL}">${closing}</p>
          </div>
        </body>
      </html>`,
  };
}
