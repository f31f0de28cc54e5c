import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const AXE = readFileSync(
  createRequire(join(process.cwd(), 'package.json')).resolve('axe-core/axe.min.js'),
  'utf8',
);

const SCREENS = [
  ['desktop', { width: 1280, height: 800 }, 'light'],
  ['dark', { width: 1280, height: 800 }, 'dark'],
  ['phone', { width: 320, height: 640 }, 'light'],
] as const;

const CONTROLS = 'a[href], button, input:not([type=hidden]), select, textarea, summary';
const MAX_TABS = 400;

/**
 * Checks the page as it stands: axe-core finds nothing, light or dark, a phone does not scroll
 * sideways, Tab reaches every control and marks it, and there is no script. It moves the focus.
 * With `SCREENSHOT_DIR` set, it saves `NAME-desktop.png`, `NAME-dark.png` and `NAME-phone.png`.
 *
 * axe-core needs timers, so the page's context must have scripts on.
 */
export async function checkPage(page, name: string) {
  const before = page.viewportSize();
  await page.evaluate(AXE);
  for (const [screen, size, colorScheme] of SCREENS) {
    await page.setViewportSize(size);
    await page.emulateMedia({ colorScheme });
    const folder = process.env.SCREENSHOT_DIR;
    const path = folder && join(folder, `${name}-${screen}.png`);
    // Hiding the caret would add a style, which the page's policy refuses.
    if (path) await page.screenshot({ path, fullPage: true, caret: 'initial' });
    expect({ name, screen, ...(await page.evaluate(MEASURE)) }).toEqual({
      name,
      screen,
      findings: [],
      width: size.width,
      isDark: colorScheme === 'dark',
      scripts: 0,
    });
  }
  await page.setViewportSize(before);
  await page.emulateMedia({ colorScheme: null });
  expect({ name, missedByTab: await missedByTab(page) }).toEqual({ name, missedByTab: [] });
}

// A page whose style was refused has no background, and so is neither light nor dark.
const MEASURE = `axe.run({ resultTypes: ['violations'] }).then(({ violations }) => {
  const [red, , , alpha] = getComputedStyle(document.body).backgroundColor.match(/[\\d.]+/g);
  return {
    findings: violations.map(({ id, nodes }) => id + ': ' + nodes[0].html),
    width: document.documentElement.scrollWidth,
    isDark: alpha === '0' ? 'no style' : red < 128,
    scripts: document.scripts.length,
  };
})`;

async function missedByTab(page): Promise<string[]> {
  const count = await page.evaluate(`{
    const shown = [...document.querySelectorAll('${CONTROLS}')].filter((each) => each.checkVisibility());
    window.missed = new Set(shown);
    addEventListener('keyup', () => {
      const focused = document.activeElement;
      if (getComputedStyle(focused).outlineStyle !== 'none') missed.delete(focused);
    });
    shown.length;
  }`);
  // Twice round, since the focus may start in the middle, and a date takes several presses.
  for (let press = 0; press < Math.min(2 * count + 12, MAX_TABS); press++) {
    await page.keyboard.press('Tab');
    if (press >= count - 1 && (await page.evaluate('missed.size')) === 0) break;
  }
  return page.evaluate('[...missed].map((each) => each.outerHTML)');
}
