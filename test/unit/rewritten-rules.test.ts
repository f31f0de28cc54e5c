import { joinMatches, RuleSet } from '../../src/rules/rule-set.js';
import { readTargets } from '../../src/rules/target.js';

const rule = (path, more = {}): any => ({ path, access: ['A'], ...more });

function matchOf(rules, sent, routed) {
  const ruleSet = new RuleSet(rules);
  const targets = readTargets(sent, routed);
  return joinMatches(targets.map((target) => ruleSet.match('POST', target, () => undefined)));
}

const [OLD, NEW, REST] = [rule('/old'), rule('/new'), rule('/*')];

test.each<[string, any[], unknown[]]>([
  ['the rules of both its paths', [OLD, NEW], [0, 1]],
  ['a rule for the path as sent, in place of the default', [OLD], [0]],
  ['a rule for the path as routed, in place of the closing one', [NEW, REST], [0]],
  ['the closing rule where no other names it', [rule('/other'), REST], [1]],
  ['the default where no rule names it', [rule('/other')], ['default']],
  ['a rule for all below one of its paths', [OLD, rule('/new/*')], [0, 1]],
])('a rewritten request must pass %s', (_title, rules, expected) => {
  const { deciding, matched, keepsDefault } = matchOf(rules, '/old', '/new');
  const indexes = [...deciding].map(({ index }) => index);
  expect([...indexes, ...(keepsDefault ? ['default'] : [])]).toEqual(expected);
  expect([...matched]).toEqual(expect.arrayContaining([...deciding]));
});

test('a rule that only adds to the closing one does not take its place', () => {
  const rules = [rule('/old', { query: { mode: 'edit' } }), REST];
  expect(matchOf(rules, '/old?mode=edit', '/new').deciding.size).toBe(2);
});

test('a rule for the root alone is no closing rule', () => {
  expect(matchOf([OLD, rule('/')], '/old', '/').deciding.size).toBe(2);
});

test('the routed path may hold what no client may send', () => {
  const pathsOf = (routed) => readTargets('/old', routed).map(({ path }) => path);
  expect(pathsOf('/old')).toEqual(['/old']);
  expect(pathsOf('/a b\\c #part')).toEqual(['/old', '/a%20b%5Cc']);
});
