import { foldSegment, type Pattern } from './pattern.js';
import { hasOneSpelling, segmentsOf, splitTarget } from './target.js';

const MAX_SHAPES = 5000;
const MAX_PATH_LENGTH = 512;
/** No path has this character, since it starts the query. */
const UNNAMED = '?';

/**
 * Keeps one value for all the paths that no pattern tells apart, such as `/users/1` and `/users/2`.
 * They differ only in segments that no pattern names and that, having no dot, end in no suffix.
 */
export class PathShapes<Value> {
  private readonly named: ReadonlySet<string>;
  private readonly byShape = new Map<string, Value>();

  constructor(
    patterns: readonly Pattern[],
    private readonly queryMatters: boolean,
    private readonly create: () => Value,
  ) {
    const segments = patterns.flatMap((pattern) => pattern.segments);
    this.named = new Set(segments.filter((part) => typeof part === 'string').map(foldSegment));
  }

  /** `undefined` for a URL that must be read in full each time. */
  of(url: string): Value | undefined {
    if (!url.startsWith('/') || /[#\s]/.test(url)) return undefined;
    const { path, search } = splitTarget(url);
    if (this.queryMatters && search !== '') return undefined;
    // A path whose every segment is named is its own shape.
    return this.byShape.get(path) ?? this.ofShape(path);
  }

  private ofShape(path: string): Value | undefined {
    if (path.length > MAX_PATH_LENGTH || !(path === '/' || hasOneSpelling(path))) return undefined;
    const segments = segmentsOf(path).map((segment) =>
      segment.includes('.') || this.named.has(segment.toLowerCase()) ? segment : UNNAMED,
    );
    const shape = `/${segments.join('/')}`;
    if (!this.byShape.has(shape)) {
      if (this.byShape.size >= MAX_SHAPES) this.byShape.clear();
      this.byShape.set(shape, this.create());
    }
    return this.byShape.get(shape);
  }
}
