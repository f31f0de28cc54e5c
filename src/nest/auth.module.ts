import { Inject, Module, Optional, type DynamicModule, type Provider } from '@nestjs/common';
import { ConfigurationError } from '../core/errors.js';
import { asyncOptionsProviders } from './async-options.js';
import { possibleControllers } from './endpoints/mount.js';
import { awaitedImport } from './internals/awaited-import.js';
import { Lifecycle, ShutdownModule } from './lifecycle.js';
import { LoadedFeatures } from './loaded-features.js';
import type {
  AuthModuleAsyncOptions,
  AuthModuleClassOptions,
  AuthModuleOptions,
} from './module-options.js';
import { OPTIONS } from './options/injection.js';
import { exportsOf, providersFor, providersToAdd } from './providers.js';

/** Closes every route of the app that no decorator opens. Import it once, in the root module. */
@Module({})
export class AuthModule {
  /** @internal */
  constructor(@Optional() @Inject(Lifecycle) private readonly lifecycle: Lifecycle) {
    if (lifecycle) return;
    throw new ConfigurationError('AuthModule alone protects nothing. Import AuthModule.forRoot().');
  }

  /** A wrong or unknown option fails start-up. */
  static forRoot(options: AuthModuleOptions = {}): DynamicModule {
    // A factory and not a value, which Nest would write into the module's id and its errors.
    const provider = { provide: OPTIONS, useFactory: () => ({ options }) };
    return moduleFor(options, [provider], Object(options) as Record<string, unknown>);
  }

  /** As `forRoot`, with options that come from other providers. */
  static forRootAsync(options: AuthModuleAsyncOptions | AuthModuleClassOptions): DynamicModule {
    return moduleFor(options, asyncOptionsProviders(options));
  }

  /** @internal */
  configure(): Promise<void> {
    return this.lifecycle.beforeRoutes();
  }
}

/** `known` holds all the options, unless a factory makes some. */
function moduleFor(
  given: Omit<AuthModuleOptions, 'accounts'>,
  optionsProviders: Provider[],
  known?: Record<string, unknown>,
): DynamicModule {
  const fixed = { ...given };
  const features = new LoadedFeatures(known);
  const providers = [...optionsProviders, ...providersFor(fixed, features.all)];
  const controllers = possibleControllers(features.all, fixed);
  let mountedCount = controllers.length;

  const addOptionalFeatures = async (): Promise<void> => {
    const added = await features.loadRest();
    if (added.length === 0) return;
    providers.push(...providersToAdd(added, fixed, features.all));
    // All of them anew, since the order of routes goes by group first.
    const mounted = possibleControllers(features.all, fixed);
    controllers.splice(0, mountedCount, ...mounted);
    mountedCount = mounted.length;
  };
  return {
    module: AuthModule,
    global: true,
    imports: [
      ...(Array.isArray(fixed.imports) ? fixed.imports : []),
      awaitedImport(ShutdownModule, addOptionalFeatures),
    ],
    controllers,
    providers,
    exports: exportsOf(features.all),
  };
}
