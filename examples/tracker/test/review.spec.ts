import { spawnSync } from 'node:child_process';

function run(command: string) {
  const { status, stdout, stderr } = spawnSync(command, { shell: true, encoding: 'utf8' });
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

test('ACCESS.md is current', () => {
  run('npm run access -- --check ACCESS.md');
});

test('the access control takes at most 150 lines', () => {
  expect(run('npm run count')).toMatch(/\d+ +in all, of at most 150/);
});
