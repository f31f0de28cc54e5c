import { FEATURES } from './features/features.js';
import { isSet } from './options/feature-switches.js';
import type { Feature, OptionalFeature } from './options/feature.js';

/** The features that one call of `forRoot` has loaded so far. */
export class LoadedFeatures {
  private readonly optional = new Map<OptionalFeature, Feature>();

  /** With no options, which a factory has yet to make, every feature is needed. */
  constructor(private readonly options?: Record<string, unknown>) {
    for (const entry of this.missing())
      if ('feature' in entry) this.optional.set(entry, entry.feature);
  }

  get all(): Feature[] {
    return FEATURES.flatMap((entry) =>
      'neededBy' in entry ? (this.optional.get(entry) ?? []) : entry,
    );
  }

  /** Gives those that are new. */
  async loadRest(): Promise<Feature[]> {
    const loaded: [OptionalFeature, Feature][] = [];
    // One by one, since jest cannot link two imports at once that share a file.
    for (const entry of this.missing())
      loaded.push([entry, 'feature' in entry ? entry.feature : await entry.load()]);

    // Another app from the same module may have been faster.
    const added = loaded.filter(([entry]) => !this.optional.has(entry));
    for (const [entry, feature] of added) this.optional.set(entry, feature);
    return added.map(([, feature]) => feature);
  }

  private missing(): OptionalFeature[] {
    const { options } = this;
    return FEATURES.filter((entry) => 'neededBy' in entry).filter(
      (entry) =>
        !this.optional.has(entry) &&
        (!options || entry.neededBy.some((name) => isSet(name, options[name]))),
    );
  }
}
