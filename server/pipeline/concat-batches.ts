import { concatMap, defer, filter, type OperatorFunction } from "rxjs";

/**
 * Like concatMap, but everything that arrives while one call runs goes into the next call together. That is a group
 * commit: no timer delays a lone item, and under load one disk sync serves many.
 */
export function concatBatches<Item, Result>(
  handle: (batch: Item[]) => Promise<Result>,
): OperatorFunction<Item, Result> {
  return (source) =>
    defer(() => {
      const waiting: Item[] = [];
      return source.pipe(
        // Only the first item of a batch queues a call; the others ride along with it.
        filter((item) => waiting.push(item) === 1),
        concatMap(() => handle(waiting.splice(0))),
      );
    });
}
