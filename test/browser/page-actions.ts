import { PASSWORD } from '../support/app.js';

export async function press(page, button) {
  const loaded = page.waitForEvent('load');
  await page.getByRole('button', { name: button }).click();
  await loaded;
}

export async function signIn(page, username, password = PASSWORD) {
  await page.getByLabel('Username').fill(username);
  await page.getByLabel('Password').fill(password);
  await press(page, 'Sign in');
}

export const heading = (page) => page.getByRole('heading', { level: 1 }).textContent();

/** Presses a button that asks first, and then the answer that goes ahead. */
export async function pressAndConfirm(page, button, answer) {
  await page.getByRole('button', { name: button }).click();
  const loaded = page.waitForEvent('load');
  await page.getByRole('alertdialog').getByRole('button', { name: answer }).click();
  await loaded;
}

/** The refusal that stands beside a field, and that a screen reader reads with it. */
export async function errorOf(page, label) {
  const field = page.getByLabel(label, { exact: true });
  const id = (await field.getAttribute('aria-describedby'))?.match(/\S+-error$/)?.[0];
  return id && page.locator(`[id="${id}"]`).textContent();
}
