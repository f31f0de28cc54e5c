import type { DynamicModule, Type } from '@nestjs/common';

// `forRoot` cannot wait, and Nest has no hook between finding a module and reading its lists. But it
// awaits a promise among a dynamic module's imports before it reads the providers and controllers.

/** An import of `type` that first runs `prepare`, when an app starts and not before. */
export function awaitedImport(type: Type, prepare: () => Promise<void>): Promise<DynamicModule> {
  const imported = { module: type };
  // Nest knows a promise by its class, and `await` calls the `then` of a subclass.
  class OnDemand extends Promise<DynamicModule> {
    // Not a field: one promise with a `then` of its own makes V8 slow down all the others.
    override then<Value, Recovered>(
      onValue?: ((module: DynamicModule) => Value | PromiseLike<Value>) | null,
      onError?: ((error: unknown) => Recovered | PromiseLike<Recovered>) | null,
    ): Promise<Value | Recovered> {
      return prepare()
        .then(() => imported)
        .then(onValue, onError);
    }
  }
  return new OnDemand(() => undefined);
}
