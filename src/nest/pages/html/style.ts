/** The custom properties are documented, for an app's own stylesheet to set. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --font: system-ui, -apple-system, "Segoe UI", Roboto, sans-serif;
  --radius: .5rem;
  --accent: #2454c5; --on-accent: #fff;
  --page: #f5f6f8; --card: #fff; --text: #1a1e26; --muted: #59616f;
  --line: #e0e3e9; --edge: #858d9b;
  --success: #17683a; --warning: #7d5200; --danger: #b3261e;
}
@media (prefers-color-scheme: dark) {
  :root {
    --accent: #93b4ff; --on-accent: #0d1730;
    --page: #111318; --card: #1a1d24; --text: #e7e9ee; --muted: #a2a9b7;
    --line: #2d323c; --edge: #6c7483;
    --success: #7ad39c; --warning: #e9c46a; --danger: #ff9f96;
  }
}
* { box-sizing: border-box; margin: 0 }
body { --width: 54rem; background: var(--page); color: var(--text); font: 1rem/1.5 var(--font); overflow-wrap: anywhere }
body.wide { --width: 76rem }
h1 { font-size: 1.625rem; line-height: 1.25; font-weight: 650; letter-spacing: -.01em }
h2 { font-size: 1.125rem; line-height: 1.35; font-weight: 600 }
a { color: var(--accent); text-underline-offset: .15em }
code { font: .875em ui-monospace, "SF Mono", Menlo, Consolas, monospace }
strong { font-weight: 600 }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px }
.muted, .hint, .empty { color: var(--muted) }
.unseen { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%) }
.info { --tone: var(--accent) } .success { --tone: var(--success) }
.warning { --tone: var(--warning) } .danger { --tone: var(--danger) }

main, .bar > div { max-width: var(--width); margin: 0 auto; padding: 0 1rem }
main { padding-block: 2rem 4rem }
.stack > * + * { margin-top: 1rem }
main > * + *, main.stack > section { margin-top: 1.25rem }
.top { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: .75rem 1.5rem }
.heading > * + * { margin-top: .25rem }
section .heading p, .back { font-size: .9375rem }
.back a { text-decoration: none } .back a::before { content: "← " / "" }
section, .narrow main { padding: 1.5rem; border: 1px solid var(--line); border-radius: calc(var(--radius) * 1.5); background: var(--card) }

.brand { font-weight: 650 }
header:not(.bar) { padding: 10vh 1rem 0; text-align: center; font-size: 1.125rem }
.bar { border-bottom: 1px solid var(--line); background: var(--card) }
.bar > div { display: flex; flex-wrap: wrap; align-items: center; gap: 0 1.5rem; min-height: 3.5rem }
.visitor { display: flex; flex: 1 1 0; align-items: center; justify-content: end; gap: .75rem; font-size: .875rem }
.visitor span { flex: 1; width: 0; overflow: hidden; text-align: end; text-overflow: ellipsis; white-space: nowrap }
.visitor button { white-space: nowrap }
nav { display: flex; flex-wrap: wrap; gap: 0 1.25rem }
main nav { border-bottom: 1px solid var(--line) }
nav a { margin-bottom: -1px; padding: .5rem 0; border-bottom: 2px solid transparent; color: var(--muted); font-size: .9375rem; font-weight: 500; text-decoration: none }
.bar nav a { padding: 1.0625rem 0 1rem }
nav a:hover, nav [aria-current] { color: var(--text) }
nav [aria-current] { border-color: var(--accent) }

.narrow main { width: calc(100% - 2rem); max-width: 26rem; margin-block: 12vh 2rem; padding: 2rem }
.narrow header + main { margin-top: 1.25rem }
.narrow .bar + main { margin-top: min(3rem, 5vw) }
.narrow h1 { font-size: 1.375rem }
.narrow section { padding: 0; border: 0; border-radius: 0 }
.narrow section:has(.buttons, form) { padding-top: 1.25rem; border-top: 1px solid var(--line) }
.narrow main form > button, .narrow .buttons a, .narrow main .actions > form { width: 100%; min-height: 2.75rem; font-size: 1rem }
.narrow .buttons + form { margin-top: .625rem }
.narrow .links { justify-content: space-between }
.narrow .qr { margin-inline: auto }

.notice { padding: .75rem 1rem; border: 1px solid color-mix(in srgb, var(--tone) 35%, var(--card)); border-radius: var(--radius); background: color-mix(in srgb, var(--tone) 8%, var(--card)); font-size: .9375rem; outline: 0 }
.badge { display: inline-block; margin-block: .125rem; padding: 0 .5rem; border-radius: .75rem; background: color-mix(in srgb, var(--tone, var(--muted)) 11%, var(--card)); color: var(--tone, var(--text)); font-size: .8125rem; font-weight: 500; line-height: 1.375rem }
.badge:not(:last-child) { margin-inline-end: .25rem }
.symbol { color: var(--tone, var(--muted)); font-weight: 600 }
dl { display: grid; grid-template-columns: fit-content(40%) 1fr; align-items: baseline; gap: .5rem 2rem }
dt { color: var(--muted); font-size: .9375rem }
.links, .buttons, .actions { display: flex; flex-wrap: wrap; gap: .625rem }
.links { column-gap: 1.5rem; font-size: .9375rem }
body:not(.narrow) main > .secret { padding: 1.5rem; border: 1px solid color-mix(in srgb, var(--success) 35%, var(--card)); border-radius: calc(var(--radius) * 1.5); background: color-mix(in srgb, var(--success) 6%, var(--card)) }
.secret .label { font-size: .9375rem; font-weight: 600 }
.value, .values { margin-top: .5rem; padding: .75rem; border: 1px solid var(--line); border-radius: var(--radius); background: var(--card); font-size: 1.0625rem; user-select: all }
.value { line-break: anywhere }
.values { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(17rem, 100%), 1fr)); gap: .5rem 1rem }
.qr { display: block; width: 13rem; height: 13rem; padding: .5rem; border: 1px solid var(--line); border-radius: var(--radius); background: #fff }
summary { width: fit-content; padding-block: .125rem; color: var(--accent); font-size: .9375rem; font-weight: 500; cursor: pointer }
details > .stack { margin-top: .75rem }

form:not(.search):has(label) { max-width: 26rem }
label, legend { display: block; padding: 0; font-size: .9375rem; font-weight: 550 }
fieldset { min-width: 0; padding: 0; border: 0 }
:is(form:not(.search), details) > :not([type=hidden], [hidden]) ~ :is(label, fieldset, details) { margin-top: 1rem }
form:not(.search):has(label) > button { margin-top: 1.25rem }
input, select, textarea { width: 100%; min-height: 2.75rem; margin-top: .375rem; padding: .5rem .75rem; border: 1px solid var(--edge); border-radius: var(--radius); background: var(--card); color: inherit; font: inherit; scroll-margin: 6rem }
:is(input, select, textarea):not([type=checkbox]):focus-visible { outline-offset: -1px }
textarea { display: block; resize: vertical }
[aria-invalid] { border-color: var(--danger); outline-color: var(--danger) }
.hint, .error { margin-top: .375rem; font-size: .875rem }
.error + .hint { margin-top: .125rem }
.error { color: var(--danger); font-weight: 500 }
.choices { display: flex; flex-wrap: wrap; gap: 0 1.25rem; margin-top: .125rem }
.choices label { display: flex; align-items: center; gap: .5rem; min-height: 2rem; font-weight: 400 }
[type=checkbox] { flex: none; width: 1.125rem; height: 1.125rem; min-height: 0; margin: 0; accent-color: var(--accent) }
.search { display: flex; flex-wrap: wrap; align-items: end; gap: .625rem }
.search > div { flex: 1 1 12rem; min-width: 0; max-width: 22rem }
.search > p { width: 100% }
.search label { color: var(--muted); font-size: .8125rem }
.search :is(input, select) { height: 2.75rem; margin-top: .25rem }
button, .buttons a { display: inline-flex; align-items: center; justify-content: center; min-height: 2.75rem; padding: .375rem 1rem; border: 1px solid color-mix(in srgb, var(--edge) 60%, var(--card)); border-radius: var(--radius); background: var(--card); color: var(--tone, var(--text)); font: 550 .9375rem/1.3 var(--font); text-align: center; text-decoration: none; cursor: pointer }
button:hover, .buttons a:hover { background: var(--page) }
button.primary { border-color: transparent; background: var(--tone, var(--accent)); color: var(--on-accent) }
button.primary:hover { filter: brightness(1.1) }
:is(td, .visitor) form > button { min-height: 2.125rem; padding: .25rem .75rem; font-size: .875rem; white-space: nowrap }
[popover] { width: min(26rem, 100% - 2rem); margin: auto; padding: 1.5rem; border: 1px solid var(--line); border-radius: calc(var(--radius) * 1.5); background: var(--card); color: var(--text); font-size: 1rem; text-align: start; box-shadow: 0 1rem 3rem #0004 }
body:has(:popover-open) { pointer-events: none } :popover-open { pointer-events: auto }
[popover]::backdrop { background: #0b0d1299 }
.question { margin-bottom: .375rem; font-size: 1.125rem; font-weight: 600 }
[popover] .actions { justify-content: end; margin-top: 1.25rem }

table { width: 100%; border-spacing: 0; font-size: .9375rem }
th, td { padding: .625rem .75rem; border-bottom: 1px solid var(--line); font-weight: 400; text-align: start }
thead th { position: relative; padding-block: .375rem; color: var(--muted); font-size: .8125rem; font-weight: 550; overflow-wrap: normal }
tbody th { font-weight: 500 }
tbody th .muted { display: block; font-size: .8125rem; font-weight: 400 }
td time { white-space: nowrap }
td > .actions { justify-content: end }
.list tr > :first-child { padding-inline-start: 0 } .list tr > :last-child { padding-inline-end: 0 }
.list:last-child tbody tr:last-child > * { border: 0 }
.grid { max-height: 78vh; overflow: auto; border: 1px solid var(--line); border-radius: var(--radius); background: var(--card) }
.grid table { font-size: .875rem }
.grid :is(th, td) { padding: .375rem .625rem; background: var(--card) }
.grid :is(td, thead th + th) { text-align: center; overflow-wrap: normal }
.grid thead th { position: sticky; top: 0; z-index: 1; background: var(--page) }
.grid tr > :first-child { position: sticky; left: 0; min-width: min(18rem, 40vw) }
.grid thead tr > :first-child { z-index: 2 }
.grid :is(td, thead th + th) { border-left: 1px solid var(--line) }
.grid .group th:first-child { position: static; background: var(--page); font-weight: 600 }
.group span { position: sticky; left: .625rem }
.many thead th { vertical-align: bottom }
.many thead th + th span { display: inline-block; max-height: 11rem; writing-mode: vertical-rl; rotate: 180deg; text-align: start; overflow-wrap: anywhere }
.grid td:has(.success) { background: color-mix(in srgb, var(--success) 10%, var(--card)) }
.grid th .badge { min-width: 4.25rem; text-align: center }
.grid tbody tr:hover > * { background: var(--page) }

@media (width > 48rem) {
  .list :is(th, td) { max-width: 20rem }
  .list .badge { width: max-content; max-width: 10rem }
}
@media (width <= 48rem) {
  .list thead { display: none }
  .list :is(table, tbody, tr, th) { display: block }
  .list tr { padding: .75rem 0; border-top: 1px solid var(--line) }
  .list:last-child tr:last-child { padding-bottom: 0 }
  .list :is(th, td) { padding: .125rem 0; border: 0 }
  .list td { display: flex; align-items: baseline; gap: .75rem }
  .list td:empty { display: none }
  .list td[data-label]::before { content: attr(data-label); flex: 0 0 5.25rem; color: var(--muted); font-size: .875rem }
  td time { white-space: normal }
  td > .actions { margin-top: .375rem }
}
@media (width <= 30rem) {
  main { padding-top: 1.25rem }
  section, body:not(.narrow) main > .secret { padding: 1rem }
  dl { column-gap: 1rem }
  .values { padding: .75rem .5rem; font-size: .9375rem }
  .visitor span { display: none }
  .bar .brand { width: 100%; padding-top: .75rem }
  header:not(.bar) { padding-top: 1.25rem }
  .narrow main { margin-top: 1.25rem; padding: 1.25rem }
}
`;
