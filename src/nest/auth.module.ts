import { Inject, Module, Optional, type DynamicModule, type Provider } from '@nestjs/common';
import { ConfigurationError } from '../core/errors.js';
import { asyncOptionsProviders } from './async-options.js';
import { possibleControllers } from './endpoints/mount.js';
import { FEATURES } from './features/features.js';
import { Lifecycle, ShutdownModule } from './lifecycle.js';
import type {
  AuthModuleAsyncOptions,
  AuthModuleClassOptions,
  AuthModuleOptions,
} from './module-options.js';
import { OPTIONS } from './options/injection.js';
import { EXPORTS, providersFor } from './providers.js';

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
    return moduleFor(options, { provide: OPTIONS, useFactory: () => ({ options }) });
  }

  /** As `forRoot`, with options that come from other providers. */
  static forRootAsync(options: AuthModuleAsyncOptions | AuthModuleClassOptions): DynamicModule {
    return moduleFor(options, ...asyncOptionsProviders(options));
  }

  /** @internal */
  configure(): Promise<void> {
    return this.lifecycle.beforeRoutes();
  }
}

function moduleFor(
  given: Omit<AuthModuleOptions, 'accounts'>,
  ...optionsProviders: Provider[]
): DynamicModule {
  const fixed = { ...given };
  return {
    module: AuthModule,
    global: true,
    imports: [...(Array.isArray(fixed.imports) ? fixed.imports : []), ShutdownModule],
    controllers: possibleControllers(FEATURES, fixed),
    providers: [...optionsProviders, ...providersFor(fixed)],
    exports: EXPORTS,
  };
}
