import { FEATURES } from './features/features.js';
import { isSet } from './options/feature-switches.js';
import type { Feature, OptionalFeature } from './options/feature.js';

/** The features that one call of `forRoot` has loaded so far. */
export class LoadedFeatures {
  private readonly optional = new Map<OptionalFeature, Feature>();

  get all(): Feature[] {
    return FEATURES.flatMap((entry) =>
      'load' in entry ? (this.optional.get(entry) ?? []) : entry,
    );
  }

  /** Gives those that are new. With no options, which a factory has yet to make, it loads all. */
  async loadFor(options?: Record<string, unknown>): Promise<Feature[]> {
    const needed = FEATURES.filter((entry) => 'load' in entry).filter(
      ({ neededBy }) => !options || neededBy.some((name) => isSet(name, options[name])),
    );
    const loaded: [OptionalFeature, Feature][] = [];
    // One by one, since jest cannot link two imports at once that share a file.
    for (const entry of needed)
      if (!this.optional.has(entry)) loaded.push([entry, await entry.load()]);

    // Another app from the same module may have been faster.
    const added = loaded.filter(([entry]) => !this.optional.has(entry));
    for (const [entry, feature] of added) this.optional.set(entry, feature);
    return added.map(([, feature]) => feature);
  }
}
