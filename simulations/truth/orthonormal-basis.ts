/** A column is in the span of others if they leave less than these shares of its spread, or of its size. */
const LEFT_OF_SPREAD = 1e-9;
const LEFT_OF_SIZE = 1e-14;
/** A column takes part in a dependence if it makes up more than this share of it. */
const INVOLVED = 1e-7;

export interface OrthonormalBasis {
  /** Of unit length, spanning what the given columns span. */
  readonly vectors: readonly Float64Array[];
  /** Each vector as a weighted sum of the given columns. */
  readonly recipes: readonly (readonly number[])[];
  /** For each given column, whether its coefficient is the same in every way of writing a fit. */
  readonly identified: readonly boolean[];
}

export function innerProduct(left: Float64Array, right: Float64Array): number {
  let total = 0;
  for (let row = 0; row < left.length; row++) total += left[row] * right[row];
  return total;
}

export function addMultiple(target: Float64Array, factor: number, source: Float64Array): void {
  for (let row = 0; row < target.length; row++) target[row] += factor * source[row];
}

const lengthOf = (column: Float64Array): number => Math.sqrt(innerProduct(column, column));

/** Gram–Schmidt, run twice over so that badly scaled columns come out orthogonal too. The first column is all ones. */
export function orthonormalBasis(columns: readonly Float64Array[]): OrthonormalBasis {
  const vectors: Float64Array[] = [];
  const recipes: number[][] = [];
  const identified = columns.map(() => true);
  const sizes = columns.map(lengthOf);
  const spreads: number[] = [];
  columns.forEach((column, own) => {
    // Taking off one of its own values first is exact for a constant, and keeps the digits of a large offset.
    const offset = own === 0 ? 0 : column[0];
    const rest = column.map((value) => value - offset);
    const recipe = columns.map((_, other) => Number(other === own) - (other === 0 ? offset : 0));
    spreads.push(lengthOf(rest));
    for (const [index, vector] of [...vectors.entries(), ...vectors.entries()]) {
      const overlap = innerProduct(rest, vector);
      addMultiple(rest, -overlap, vector);
      for (let other = 0; other < own; other++) recipe[other] -= overlap * recipes[index][other];
    }
    const left = lengthOf(rest);
    if (left > LEFT_OF_SPREAD * spreads[own] + LEFT_OF_SIZE * sizes[own]) {
      vectors.push(rest.map((value) => value / left));
      recipes.push(recipe.map((weight) => weight / left));
      return;
    }
    identified[own] = false;
    for (let other = 0; other < own; other++) {
      if (Math.abs(recipe[other]) * spreads[other] > INVOLVED * spreads[own]) identified[other] = false;
    }
  });
  return { vectors, recipes, identified };
}
