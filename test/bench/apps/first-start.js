// Times the steps of one start, with the package (`ours`) or without it, and prints them.
const times = {};

async function step(name, work) {
  const began = performance.now();
  const result = await work();
  times[name] = performance.now() - began;
  return result;
}

const [, { Module }, { NestFactory }] = await step('nest', async () => [
  await import('reflect-metadata'),
  await import('@nestjs/common'),
  await import('@nestjs/core'),
  await import('@nestjs/platform-express'),
]);
const library = await step(
  'load',
  () => process.argv[2] === 'ours' && import('../../../dist/esm/index.js'),
);
const app = await step('start', async () => {
  class AppModule {}
  Module({ imports: library ? [library.AuthModule.forRoot()] : [] })(AppModule);
  return (await NestFactory.create(AppModule, { logger: false })).init();
});
await app.close();
console.log(JSON.stringify(times));
