import { execFileSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import ts from 'typescript';
import { builtSource, projectRoot } from '../support/build.js';
import { samplesOf } from '../support/samples.js';

// In a process of its own: under jest on Node 20 the throttler cannot load Nest 12.
test("the manual's order of guards lets the throttler count refused requests", () => {
  const { code } = samplesOf('docs/guides/limit-requests.md').find(
    ({ name }) => name === 'throttled.module.ts',
  );
  const compilerOptions: any = { module: 'esnext', target: 'es2022', experimentalDecorators: true };
  const sample = ts
    .transpileModule(code, { compilerOptions })
    .outputText.replace('nest-roles-allowed', pathToFileURL(`${builtSource()}/index.js`).href);
  const program = `${sample}
    const { NestFactory } = await import('@nestjs/core');
    const app = await NestFactory.create(AppModule, { logger: false, forceCloseConnections: true });
    await app.listen(0, '127.0.0.1');
    const statuses = [];
    for (let sent = 0; sent < 101; sent++) {
      const response = await fetch(await app.getUrl() + '/items');
      await response.text();
      statuses.push(response.status);
    }
    console.log(JSON.stringify(statuses));
    await app.close();`;

  const output = execFileSync(process.execPath, ['--input-type=module', '-e', program], {
    cwd: projectRoot,
  });

  expect(JSON.parse(String(output))).toEqual([...Array(100).fill(401), 429]);
});
