import type { Feature } from '../../options/feature.js';

export const consoleFeature: Feature = { providers: () => [] };
