import { Controller, Get } from '@nestjs/common';
import { key, startApp, USERS } from '../support/app.js';
import { REPLACERS } from '../support/class-changes.js';

class Base {
  @Get('inherited')
  inherited() {
    return 'gold';
  }
}

@Controller('plain')
class Plain extends Base {}

const adminsOnly = (controller) => ({ controller, access: ['ADMIN'] });
const start = (controllers, rules) => startApp({ options: { users: USERS, rules }, controllers });

test('a rule for a base class holds on a subclass that a decorator has replaced', async () => {
  const kinds = Object.keys(REPLACERS).filter((kind) => !kind.startsWith('a new class'));
  const controllers = kinds.map((kind, at) =>
    Reflect.decorate([Controller(`c/${at}`), REPLACERS[kind]!], class extends Base {}),
  );
  const { http } = await start([Plain, ...controllers], [adminsOnly(Base)]);
  for (const [at, kind] of kinds.entries()) {
    const statusFor = async (name) => (await http.get(`/c/${at}/inherited`).set(key(name))).status;
    expect([kind, await statusFor('bob-key'), await statusFor('ada-key')]).toEqual([
      kind,
      403,
      200,
    ]);
  }
});

test('a copy of its handler fails start-up, until it has a rule of its own', async () => {
  @Controller('mixed')
  class Mixed {}
  Object.assign(Mixed.prototype, { inherited: Base.prototype.inherited });
  await expect(start([Plain, Mixed], [adminsOnly(Base)])).rejects.toThrow(
    /Mixed.inherited is a copy of a method of Base.*Add a rule for Mixed/,
  );
  const { http } = await start([Plain, Mixed], [adminsOnly(Base), adminsOnly(Mixed)]);
  await http.get('/mixed/inherited').set(key('bob-key')).expect(403);
});
