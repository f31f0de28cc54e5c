// Leaves alone the sentences that people read: error messages, and reasons for the log. Emptying one
// lets nobody in. Every other string, such as an error code, a scheme or SQL, is still mutated.
import { declareValuePlugin, PluginKind } from '@stryker-mutator/api/plugin';

const TWO_WORDS = /[a-z]{2},? (\$ )?[a-z"]/i;
const SQL = /^\s*(select|insert|update|delete|create|drop|pragma|begin)\b/;

function textOf({ node }) {
  if (node.type === 'StringLiteral') return node.value;
  return node.type === 'TemplateLiteral' ? node.quasis.map(({ value }) => value.raw).join('$') : '';
}

function shouldIgnore(path) {
  const text = textOf(path);
  return TWO_WORDS.test(text) && !SQL.test(text) ? 'Wording decides no access.' : undefined;
}

export const strykerPlugins = [declareValuePlugin(PluginKind.Ignore, 'wording', { shouldIgnore })];
