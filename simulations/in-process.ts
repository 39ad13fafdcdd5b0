import { responderFor } from "../client/responders/registry.js";
import type { RoundSeats } from "../server/pipeline/round-seats.js";
import { StudyState } from "../server/pipeline/study-state.js";
import type { RandomSource } from "../shared/random/source.js";
import type { DeviceRecord } from "../shared/studies/kind.js";
import type { StudySpec } from "../shared/studies/registry.js";
import type { StudyResult } from "../shared/studies/result.js";

export interface InProcessRun {
  readonly spec: StudySpec;
  readonly devices: number;
  /** The record of the next device to arrive. */
  readonly nextRecord: () => DeviceRecord;
  readonly random: RandomSource;
  /** How many devices may hold a seat that they have not answered yet. */
  readonly concurrency: number;
  /** The share of devices that take a seat and never answer. */
  readonly dropout?: number;
  /** Called whenever a round has its answers, and at the end. */
  readonly afterRound?: (state: StudyState) => void;
}

/** The seats from `next` up to `end`, whose answers are on their way. */
interface InFlight {
  readonly seats: RoundSeats;
  next: number;
  readonly end: number;
}

const BATCH_SIZE = 4096;

/** One whole study without sockets or disk, through the devices' responders and the server's state machine. */
export function runInProcess(run: InProcessRun): StudyResult {
  const state = new StudyState(run.spec);
  playWindow(run, state);
  state.apply({ type: "close", time: 0 });
  run.afterRound?.(state);
  return state.result();
}

/**
 * Sends all of the run's devices at a window that has had no round yet.
 *
 * Devices answer in the order in which they were seated, and as each one does another asks. Questions are frozen within
 * a round, so this can be played in bulk: all that concurrency changes is how many seats are out when a round ends.
 */
export function playWindow(run: InProcessRun, state: StudyState): void {
  const afterRound = (): void => {
    for (const entry of state.dueAlerts(0)) state.apply(entry);
    run.afterRound?.(state);
  };
  const inFlight: InFlight[] = [];
  let unseated = run.devices;
  let issued = 0;

  state.apply(state.nextRound(0, 0));
  while (unseated > 0 || inFlight.length > 0) {
    const open = state.openRound as RoundSeats;
    const wanted = open.round.answers - open.answered;
    if (inFlight.length === 0 && issued === open.limit) state.apply({ type: "seats", limit: issued + wanted });

    const last = inFlight.at(-1);
    const out = last?.seats === open ? last.end - last.next : 0;
    const count = Math.min(unseated, open.limit - issued, wanted + run.concurrency - 1 - out);
    if (count > 0) {
      if (out > 0) inFlight.pop();
      inFlight.push({ seats: open, next: issued - out, end: issued + count });
      issued += count;
      unseated -= count;
    }

    while (inFlight.length > 0) {
      const oldest = inFlight[0];
      const waiting = oldest.end - oldest.next;
      deliver(run, state, oldest, oldest.seats === open ? Math.min(wanted, waiting) : waiting);
      if (oldest.next === oldest.end) inFlight.shift();
      if (oldest.seats === open) break;
    }

    if (state.needsRound && unseated + inFlight.length > 0) {
      afterRound();
      state.apply(state.nextRound(0, issued));
      issued = 0;
    }
  }
  for (const entry of state.dueAlerts(0)) state.apply(entry);
}

function deliver(run: InProcessRun, state: StudyState, flight: InFlight, count: number): void {
  const { nextRecord, random, dropout = 0 } = run;
  const { index: round, queries } = flight.seats.round;
  const responders = queries.map(responderFor);
  const end = flight.next + count;
  while (flight.next < end) {
    const seats: number[] = [];
    const values: number[] = [];
    const batchEnd = Math.min(end, flight.next + BATCH_SIZE);
    for (let seat = flight.next; seat < batchEnd; seat++) {
      const record = nextRecord();
      if (random.bernoulli(dropout)) continue;
      seats.push(seat);
      responders[flight.seats.queryIndexOf(seat)].respond(record, random, values);
    }
    flight.next = batchEnd;
    state.apply({ type: "reports", window: state.window.index, round, seats, values });
  }
}
