import type { Feature } from '../../options/feature.js';

export const oidcFeature: Feature = { providers: () => [] };
