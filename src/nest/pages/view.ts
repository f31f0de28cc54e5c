/** A page as data. Every string in it is shown as text, so a feature writes no markup. */
export interface View {
  title: string;
  /** A line under the title. */
  intro?: Text;
  /** `narrow` is one card, for a single task; `normal` unless given. */
  width?: 'narrow' | 'normal' | 'wide';
  /** The page above this one. */
  back?: Link;
  /** Buttons beside the title. */
  actions?: Maybe<Link>[];
  /** Pages beside this one. */
  tabs?: Maybe<Link & { isCurrent?: boolean }>[];
  blocks?: Blocks;
  sections?: Maybe<Section>[];
}

/** So that a list may hold `condition && entry`. */
export type Maybe<Entry> = Entry | false | undefined | null;

export interface Section {
  title?: string;
  intro?: Text;
  blocks: Blocks;
}

type Tone = 'info' | 'success' | 'warning' | 'danger';

/** With no `href`, as for a route that is not mounted, it is left out. */
export interface Link {
  text: string;
  href: string | undefined;
}

export type Inline =
  | string
  | Link
  | { strong: string }
  | { code: string }
  | { muted: string }
  /** ISO 8601. */
  | { time: string }
  /** ISO 8601. Only its date is shown. */
  | { day: string }
  | { badge: string; tone?: Tone }
  /** A sign for the eye, and its meaning for a screen reader. */
  | { symbol: string; means: string; tone?: Tone };

export type Text = Inline | Maybe<Inline>[];

export type Blocks = Maybe<Block>[];

export type Block =
  | { kind: 'paragraph'; text: Text }
  | { kind: 'notice'; tone: Tone; text: Text }
  | { kind: 'facts'; facts: Maybe<[label: string, value: Text]>[] }
  | { kind: 'links'; links: Maybe<Link>[]; asButtons?: boolean }
  /** Buttons side by side. */
  | { kind: 'actions'; forms: Maybe<Form>[] }
  /** Folded away until it is opened, or a form in it is refused. */
  | { kind: 'details'; summary: string; blocks: Blocks }
  /** To be copied: a key, or recovery codes. */
  | { kind: 'secret'; label: string; values: string[]; hint?: Text }
  | { kind: 'qr'; svg: string; alt: string }
  | Table
  | Form;

export interface Table {
  kind: 'table';
  /** Names it for a screen reader. */
  label: string;
  columns: string[];
  /** The first cell of a row is its heading. In a grid, rows of one `group` stand under its name. */
  rows: { cells: Text[]; group?: string; actions?: Maybe<Form>[] }[];
  /** Shown in place of a table with no rows. */
  empty?: string;
  /** A grid scrolls under fixed headings. Any other table becomes a list on a phone. */
  isGrid?: boolean;
}

export interface Form {
  kind: 'form';
  /** The `form` of `Forms.submit`, by which a refusal finds its way back here. */
  id?: string;
  /** With none, as for a route that is not mounted, the form is left out. */
  action: string | undefined;
  /** `get` is for a search, and stands on one line. */
  method?: 'get' | 'post';
  fields?: Maybe<Field>[];
  /** Fields that few need. They are folded away, unless a refused form had used one. */
  more?: { summary: string; fields: Maybe<Field>[] };
  hidden?: Record<string, string | undefined>;
  button: string;
  /** Tells one row's button from the next for a screen reader. It starts with `button`. */
  buttonLabel?: string;
  /** `primary` for a form with fields, `plain` for one without. */
  look?: 'primary' | 'plain' | 'danger';
  /** Asks before the form is sent. */
  confirm?: { question: string; detail?: Text; button: string };
}

interface FieldBase {
  name: string;
  /** Also begins the sentence of a refusal: "New password must have…". */
  label: string;
  hint?: Text;
}

export interface InputField extends FieldBase {
  type?: 'text' | 'email' | 'password' | 'search' | 'date' | 'textarea';
  value?: string | undefined;
  autocomplete?: string;
  inputMode?: 'numeric' | 'email';
  required?: boolean;
  autofocus?: boolean;
}

export interface ChoiceField extends FieldBase {
  type: 'select' | 'checkboxes';
  options: { value: string; label?: string }[];
  value?: string | readonly string[] | undefined;
}

export type Field = InputField | ChoiceField;

/** One reason for a refusal. A `text` in lower case continues the label of its field. */
export interface Problem {
  field?: string | undefined;
  text: string;
}

/** A refused form: why, and what had been typed. */
export interface RefusedForm {
  form: string;
  problems: Problem[];
  values: Record<string, string[]>;
}

/** What the page after a form shows, once. */
export interface Feedback {
  notice?: string | undefined;
  /** Blocks that hold a secret. */
  reveal?: Blocks | undefined;
  refused?: RefusedForm | undefined;
}

export function present<Entry>(entries: readonly Maybe<Entry>[] = []): Entry[] {
  return entries.filter((entry): entry is Entry => Boolean(entry));
}
