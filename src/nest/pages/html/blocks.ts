import { present, type Block, type Blocks, type Form, type Maybe, type Table } from '../view.js';
import { renderDetails, renderForm, type PageState } from './form.js';
import { markup, optional, renderText } from './text.js';

/** The headings of a grid with more columns are turned on their side. */
const MAX_LEVEL_HEADINGS = 8;

export function renderBlocks(blocks: Blocks | undefined, page: PageState): string {
  return present(blocks)
    .map((block) => renderBlock(block, page))
    .filter(Boolean)
    .join('\n');
}

function renderBlock(block: Block, page: PageState): string {
  switch (block.kind) {
    case 'paragraph':
      return optional('p', 'text', block.text);
    case 'notice': {
      const role = block.tone === 'danger' ? 'alert' : 'status';
      return markup`<p class="notice ${block.tone}" role="${role}">!${renderText(block.text)}</p>`;
    }
    case 'facts': {
      const facts = present(block.facts).map(
        ([label, value]) => markup`<dt>!${renderText(label)}</dt><dd>!${renderText(value)}</dd>`,
      );
      return markup`<dl>!${facts}</dl>`;
    }
    case 'links': {
      const links = present(block.links).map(renderText).join('');
      return links && markup`<p class="${block.asButtons ? 'buttons' : 'links'}">!${links}</p>`;
    }
    case 'actions':
      return renderActions(block.forms, page);
    case 'details': {
      const waiting = page.refused;
      const content = renderBlocks(block.blocks, page);
      const stack = content && markup`<div class="stack">!${content}</div>`;
      return renderDetails(block.summary, stack, page.refused !== waiting);
    }
    case 'secret': {
      const values = block.values.map((code) => renderText({ code })).join('\n');
      return markup`<div class="secret" role="group" aria-label="${block.label}">
        !${optional('p', 'label', block.label)}
        <p class="${block.values.length > 1 ? 'values' : 'value'}">!${values}</p>
        !${optional('p', 'hint', block.hint)}
      </div>`;
    }
    case 'qr': {
      const data = Buffer.from(block.svg).toString('base64');
      return markup`<img class="qr" alt="${block.alt}" src="data:image/svg+xml;base64,${data}">`;
    }
    case 'table':
      return renderTable(block, page);
    case 'form':
      return renderForm(block, page);
  }
}

function renderActions(forms: Maybe<Form>[] | undefined, page: PageState): string {
  const content = renderBlocks(forms, page);
  return content && markup`<div class="actions">!${content}</div>`;
}

function renderTable({ label, columns, rows, empty, isGrid }: Table, page: PageState): string {
  if (rows.length === 0) return optional('p', 'empty', empty);
  const actions = rows.map((row) => renderActions(row.actions, page));
  const hasActions = actions.some(Boolean);
  const head = columns.map(
    (name) => markup`<th scope="col"><span>!${renderText(name)}</span></th>`,
  );
  if (hasActions) head.push('<th scope="col"><span class="unseen">Actions</span></th>');
  const body = rows.map(({ cells: [first, ...others], group }, row) => {
    const cells = others.map((cell, at) => {
      if (isGrid) return markup`<td>!${renderText(cell)}</td>`;
      return markup`<td data-label="${columns[at + 1]}">!${optional('div', 'cell', cell)}</td>`;
    });
    if (hasActions) cells.push(markup`<td>!${actions[row]}</td>`);
    const startsGroup = row === 0 || group !== rows[row - 1]!.group;
    const start = startsGroup ? startGroup(group, head.length, row === 0) : '';
    return markup`!${start}<tr><th scope="row">!${renderText(first)}</th>!${cells}</tr>`;
  });
  const table = markup`<table aria-label="${label}"><thead><tr>!${head}</tr></thead>
!${body.join('\n')}</tbody></table>`;
  if (!isGrid) return markup`<div class="list">!${table}</div>`;
  const className = columns.length > MAX_LEVEL_HEADINGS ? 'grid many' : 'grid';
  // What scrolls must take the focus, or a keyboard cannot scroll it.
  return markup`<div class="${className}" role="region" aria-label="${label}" tabindex="0">!${table}</div>`;
}

function startGroup(name: string | undefined, width: number, isFirst: boolean): string {
  const heading =
    name &&
    markup`<tr class="group"><th scope="rowgroup" colspan="${width}"><span>!${renderText(name)}</span></th></tr>`;
  return markup`!${isFirst ? '' : '</tbody>'}<tbody>!${heading}`;
}
