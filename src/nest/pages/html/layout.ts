import { hash } from 'node:crypto';
import { present, type Feedback, type Section, type View } from '../view.js';
import { renderBlocks } from './blocks.js';
import { renderForm, renderProblems, type PageState } from './form.js';
import { STYLE } from './style.js';
import { attributes, markup, optional, renderText, withUsualEntities } from './text.js';

const STYLE_HASH = `'sha256-${hash('sha256', STYLE, 'base64')}'`;

/** What stands around a page. */
export interface Frame {
  appName: string | undefined;
  stylesheet: string | undefined;
  here?: string | undefined;
  visitor?: { name: string; tabs: View['tabs']; signOut: string | undefined };
}

/** No script runs, and nothing loads but from where the app's own stylesheet is. */
export function policyFor({ stylesheet }: Frame): string {
  const own = !stylesheet
    ? []
    : [stylesheet.startsWith('/') ? "'self'" : new URL(stylesheet).origin];
  return [
    "default-src 'none'",
    ['style-src', STYLE_HASH, ...own].join(' '),
    ['img-src data:', ...own].join(' '),
    ...own.map((source) => `font-src ${source}`),
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join('; ');
}

export function renderPage(view: View, frame: Frame, feedback: Feedback): string {
  const { notice, reveal = [], refused } = feedback;
  const page: PageState = { here: frame.here, refused, mayFocus: !refused, ids: new Set() };
  const content = [
    renderBlocks(view.blocks, page),
    ...present(view.sections).map((section) => renderSection(section, page)),
  ];
  const news = [
    // A refusal whose form is not on this page.
    renderProblems(page.refused?.problems ?? [], true),
    renderBlocks([!!notice && { kind: 'notice', tone: 'success', text: notice }, ...reveal], page),
  ];
  const title = present([
    Boolean(refused?.problems.length) && 'Error: ',
    view.title,
    !!frame.appName && ` · ${frame.appName}`,
  ]);
  const document = markup`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>!${renderText(title)}</title>
        <link rel="icon" href="data:,">
        <style>!${STYLE}</style>
        !${frame.stylesheet && markup`<link rel="stylesheet" href="${frame.stylesheet}">`}
      </head>
      <body class="${view.width ?? 'normal'}">
        !${renderHeader(frame, page)}
        <main class="stack">
          !${renderTop(view, page)}
          !${renderTabs(view.tabs, 'Section')}!${news} !${content}
        </main>
      </body>
    </html>`;
  return withUsualEntities(document);
}

function renderHeader({ appName, visitor }: Frame, page: PageState): string {
  const brand = optional('p', 'brand', appName);
  if (!visitor) return brand && markup`<header>!${brand}</header>`;
  const signOut = renderForm(
    { kind: 'form', action: visitor.signOut, button: 'Sign out' },
    { ...page, here: undefined },
  );
  return markup`<header class="bar">
    <div>
      !${brand}!${renderTabs(visitor.tabs, 'Main')}
      <div class="visitor">!${optional('span', 'muted', visitor.name)}!${signOut}</div>
    </div>
  </header>`;
}

function renderTop({ back, title, intro, actions = [] }: View, page: PageState): string {
  return markup`<div class="top">
    <div class="heading">
      !${optional('p', 'back', back)}<h1>!${renderText(title)}</h1>!${optional('p', 'muted', intro)}
    </div>
    !${renderBlocks([{ kind: 'links', asButtons: true, links: actions }], page)}
  </div>`;
}

function renderTabs(tabs: View['tabs'], label: string): string {
  const links = present(tabs)
    .filter(({ href }) => href !== undefined)
    .map(({ text, href, isCurrent }) => {
      const own = attributes({ href, 'aria-current': isCurrent && 'page' });
      return markup`<a!${own}>!${renderText(text)}</a>`;
    });
  return links.length > 0 ? markup`<nav aria-label="${label}">!${links}</nav>` : '';
}

/** One whose blocks are all left out is left out too. */
function renderSection({ title, intro, blocks }: Section, page: PageState): string {
  const content = renderBlocks(blocks, page);
  const heading = optional('h2', 'title', title) + optional('p', 'muted', intro);
  const top = heading && markup`<div class="heading">!${heading}</div>`;
  return content && markup`<section class="stack">!${top}!${content}</section>`;
}
