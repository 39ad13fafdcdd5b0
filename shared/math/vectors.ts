type Vector = readonly number[];

export function zeros(length: number): number[] {
  return Array<number>(length).fill(0);
}

export function dot(left: Vector, right: Vector): number {
  let total = 0;
  for (let index = 0; index < left.length; index++) total += left[index] * right[index];
  return total;
}

/** base + factor × direction. */
export function along(base: Vector, direction: Vector, factor: number = 1): number[] {
  return base.map((value, index) => value + factor * direction[index]);
}

export function times(rows: readonly Vector[], vector: Vector): number[] {
  return rows.map((row) => dot(row, vector));
}

/** vector′ × rows × vector. */
export function quadratic(rows: readonly Vector[], vector: Vector): number {
  let total = 0;
  for (let index = 0; index < rows.length; index++) total += vector[index] * dot(rows[index], vector);
  return total;
}

/** rows += factor × left × right′. */
export function addOuter(rows: number[][], left: Vector, right: Vector, factor: number): void {
  for (let row = 0; row < left.length; row++) {
    for (let column = 0; column < right.length; column++) rows[row][column] += factor * left[row] * right[column];
  }
}
