// In order, since each browser also names those that it descends from.
const BROWSERS: [RegExp, string][] = [
  [/ Edg(A|iOS)?\//, 'Edge'],
  [/ OPR\//, 'Opera'],
  [/ SamsungBrowser\//, 'Samsung Internet'],
  [/ (Firefox|FxiOS)\//, 'Firefox'],
  [/(Chrome|CriOS)\//, 'Chrome'],
  [/ Safari\//, 'Safari'],
];

const SYSTEMS: [RegExp, string][] = [
  [/iPhone/, 'iPhone'],
  [/iPad/, 'iPad'],
  [/Android/, 'Android'],
  [/Windows/, 'Windows'],
  [/Macintosh/, 'macOS'],
  [/CrOS/, 'ChromeOS'],
  [/Linux/, 'Linux'],
];

const MAX_LENGTH = 80;

/** "Firefox on Windows", or else the start of what the client sent. */
export function describeClient(userAgent: string | null): string {
  if (!userAgent) return 'Unknown client';
  const [browser, system] = [BROWSERS, SYSTEMS].map(
    (names) => names.find(([pattern]) => pattern.test(userAgent))?.[1],
  );
  if (browser && system) return `${browser} on ${system}`;
  const characters = [...userAgent];
  return characters.length > MAX_LENGTH
    ? `${characters.slice(0, MAX_LENGTH).join('')}…`
    : userAgent;
}
