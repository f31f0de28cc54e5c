import { printable } from '../../../core/text.js';
import { FORM_PAGE } from '../../http/browsers.js';
import { withQuery } from '../../http/local-path.js';
import {
  present,
  type ChoiceField,
  type Field,
  type Form,
  type InputField,
  type Problem,
  type RefusedForm,
} from '../view.js';
import { attributes, markup, optional, renderText } from './text.js';

/** What the forms of one page share while it is rendered. */
export interface PageState {
  /** The page's own address, where it is for someone who is signed in. */
  readonly here: string | undefined;
  /** The form that shows it takes it away. */
  refused: RefusedForm | undefined;
  /** After a refusal, the focus belongs to its cause. */
  readonly mayFocus: boolean;
  readonly ids: Set<string>;
}

interface FieldState {
  id: string;
  errors: string[];
  typed: string[] | undefined;
  hasFocus: boolean;
}

export function renderForm(form: Form, page: PageState): string {
  if (form.action === undefined) return '';
  const { method = 'post', hidden = {}, more } = form;
  const [main, folded] = [present(form.fields), present(more?.fields)];
  const fields = [...main, ...folded];
  const refused = page.refused?.form === form.id ? page.refused : undefined;
  if (refused) page.refused = undefined;

  const problems = refused?.problems ?? [];
  const values = new Map(Object.entries(refused?.values ?? {}));
  const problemsOf = ({ name }: Field): Problem[] => problems.filter(({ field }) => field === name);
  const general = problems.filter(({ field }) => !fields.some(({ name }) => name === field));
  const cause = fields.find((field) => problemsOf(field).length > 0);
  const render = (field: Field): string =>
    renderField(field, {
      id: newId(field.name, page),
      errors: [...new Set(problemsOf(field).map(({ text }) => asSentence(field.label, text)))],
      typed: values.get(field.name),
      hasFocus: page.mayFocus ? 'autofocus' in field && field.autofocus === true : field === cause,
    });
  const open = folded.some((field) => field === cause || values.get(field.name)?.some(Boolean));

  const isSearch = method === 'get';
  const own = attributes({
    method,
    action: isSearch ? form.action : withQuery(form.action, { [FORM_PAGE]: page.here }),
    class: isSearch && 'search',
  });
  const content = [
    renderProblems(general, !cause),
    ...Object.entries(hidden).map(renderHidden),
    ...main.map((field) => (isSearch ? markup`<div>!${render(field)}</div>` : render(field))),
    more && renderDetails(more.summary, folded.map(render).join(''), open),
    renderButton(form, fields.length > 0 && !isSearch, page),
  ];
  return markup`<form!${own}>!${content}</form>`;
}

export function renderDetails(summary: string, content: string, open: boolean): string {
  const top = markup`<summary>!${renderText(summary)}</summary>`;
  return content && markup`<details!${attributes({ open })}>!${top}!${content}</details>`;
}

/** Those that belong to no field on the page. */
export function renderProblems(problems: readonly Problem[], hasFocus: boolean): string {
  if (problems.length === 0) return '';
  const text = problems.map(({ field, text }) => asSentence(field, text)).join(' ');
  const focus = attributes({ tabindex: '-1', autofocus: hasFocus });
  return markup`<p class="notice danger" role="alert"!${focus}>!${renderText(text)}</p>`;
}

function asSentence(subject: string | undefined, text: string): string {
  const whole = subject && /^\p{Ll}/u.test(text) ? `${subject} ${text}` : text;
  return whole.charAt(0).toUpperCase() + whole.slice(1) + (/[.!?]$/.test(whole) ? '' : '.');
}

function newId(name: string, { ids }: PageState): string {
  let id = name;
  for (let count = ids.size; ids.has(id); count++) id = `${name}-${count}`;
  ids.add(id);
  return id;
}

function renderHidden([name, value]: [string, string | undefined]): string {
  if (value === undefined) return '';
  // A password manager reads this one, to know whose password the form changes.
  if (name === 'username')
    return markup`<input hidden name="username" autocomplete="username" value="${value}">`;
  return markup`<input type="hidden" name="${name}" value="${value}">`;
}

/** The question is a popover, which a browser opens and closes with no script. */
function renderButton(form: Form, isMain: boolean, page: PageState): string {
  const { button, buttonLabel, confirm, look = isMain ? 'primary' : 'plain' } = form;
  const shared = attributes({ class: look, 'aria-label': buttonLabel });
  if (!confirm) return markup`<button type="submit"!${shared}>!${renderText(button)}</button>`;
  const id = newId('confirm', page);
  return markup`<button type="button" popovertarget="${id}"!${shared}>!${renderText(button)}</button>
    <div popover id="${id}" role="alertdialog" aria-labelledby="${id}-question">
      <p class="question" id="${id}-question">!${renderText(confirm.question)}</p>
      !${optional('p', 'muted', confirm.detail)}
      <div class="actions">
        <button type="button" class="plain" popovertarget="${id}" popovertargetaction="hide" autofocus>Cancel</button>
        <button type="submit" class="primary ${look}">!${renderText(confirm.button)}</button>
      </div>
    </div>`;
}

function renderField(field: Field, state: FieldState): string {
  const { id, errors } = state;
  const hint = renderText(field.hint);
  const notes = [
    errors.length > 0
      ? markup`<p class="error" id="${id}-error" role="alert">!${renderText(errors.join(' '))}</p>`
      : '',
    hint && markup`<p class="hint" id="${id}-hint">!${hint}</p>`,
  ];
  const describedBy = present([hint !== '' && `${id}-hint`, errors.length > 0 && `${id}-error`]);
  const described = attributes({ 'aria-describedby': describedBy.join(' ') || undefined });
  const label = renderText(field.label);
  if (field.type === 'checkboxes') {
    return markup`<fieldset!${described}><legend>!${label}</legend>
<div class="choices">!${renderCheckboxes(field, state)}</div>!${notes}</fieldset>`;
  }
  const shared =
    described +
    attributes({
      id,
      name: field.name,
      'aria-invalid': errors.length > 0 && 'true',
      autofocus: state.hasFocus,
    });
  const control =
    'options' in field ? renderSelect(field, state, shared) : renderInput(field, state, shared);
  return markup`<label for="${id}">!${label}</label>!${control}!${notes}`;
}

function renderInput(field: InputField, { typed }: FieldState, shared: string): string {
  const { type = 'text', autocomplete = 'off', inputMode, required } = field;
  const value = (typed ? typed[0] : field.value) ?? '';
  if (type === 'textarea')
    return markup`<textarea rows="4" spellcheck="false"!${shared}>${`\n${value}`}</textarea>`;
  const own = attributes({
    type,
    value: type !== 'password' && printable(value),
    autocomplete,
    inputmode: inputMode,
    autocapitalize: !/^(given|family)-name$/.test(autocomplete) && 'none',
    spellcheck: 'false',
    required,
  });
  return markup`<input!${shared}!${own}>`;
}

function renderSelect(field: ChoiceField, state: FieldState, shared: string): string {
  const chosen = chosenIn(field, state);
  const options = field.options.map(({ value, label = value }) => {
    const own = attributes({ value, selected: chosen.includes(value) });
    return markup`<option!${own}>!${renderText(label)}</option>`;
  });
  return markup`<select!${shared}>!${options}</select>`;
}

function renderCheckboxes(field: ChoiceField, state: FieldState): string[] {
  const chosen = chosenIn(field, state);
  return field.options.map(({ value, label = value }, at) => {
    const checked = chosen.includes(value);
    const own = attributes({
      name: field.name,
      value,
      checked,
      autofocus: state.hasFocus && at === 0,
    });
    return markup`<label><input type="checkbox"!${own}>!${renderText(label)}</label>`;
  });
}

function chosenIn({ value = [] }: ChoiceField, { typed }: FieldState): readonly string[] {
  return typed ?? [value].flat();
}
