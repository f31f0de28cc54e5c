/** Well below the SQL limits on parameters, and few enough to finish within a time limit. */
export const CHUNK_SIZE = 500;

/** Parts that one statement or command can write or name. */
export function* inChunks<T>(values: Iterable<T>): Generator<T[]> {
  let chunk: T[] = [];
  for (const value of values) {
    if (chunk.push(value) < CHUNK_SIZE) continue;
    yield chunk;
    chunk = [];
  }
  if (chunk.length > 0) yield chunk;
}
