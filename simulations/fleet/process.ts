// One process of a fleet. It plays the devices that it is handed, through the real SDK.
import { makeEdge } from "../../client/edge.js";
import { MemoryLedger } from "../../client/ledger/ledger.js";
import { SocketLink } from "../../client/link.js";
import { Policy } from "../../client/policy.js";
import { messageOf, SottoError } from "../../shared/errors.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { secureRandom } from "../../shared/random/source.js";
import { FaultyLink } from "./faulty-link.js";
import { emptyTally, type Order, type ProcessSettings, type Receipt, type Tally } from "./orders.js";

const settings: ProcessSettings = JSON.parse(process.argv[2]);
const random = settings.seed === undefined ? secureRandom() : seededRandom(settings.seed, settings.processIndex + 1);
const sharedLinks = new Map<string, SocketLink>();

function linkTo(url: string): SocketLink {
  const link = sharedLinks.get(url) ?? new SocketLink(url);
  if (!settings.socketPerDevice) sharedLinks.set(url, link);
  return link;
}

async function play({ study, site, budget, fields, records }: Order): Promise<Tally> {
  const link = new FaultyLink(linkTo(site ?? settings.url), settings, random);
  // These devices never come back, so their ledger can go with them.
  const edge = makeEdge({
    link,
    ledger: new MemoryLedger(),
    policy: new Policy({ budget, fields, disclose: site ? [] : fields }),
    random,
  });
  const outcomes = await edge.report(
    study,
    records.map((record, index) => ({ device: String(index), record })),
  );
  if (settings.socketPerDevice) link.close();

  const tally = emptyTally();
  for (const outcome of outcomes) tally[outcome]++;
  tally.sent -= link.droppedOut;
  tally["dropped-out"] = link.droppedOut;
  return tally;
}

process.on("message", async (order: Order) => {
  const receipt: Receipt = await play(order).then(
    (tally) => ({ id: order.id, tally }),
    (error) => ({
      id: order.id,
      error: { code: error instanceof SottoError ? error.code : undefined, message: messageOf(error) },
    }),
  );
  process.send?.(receipt, undefined, undefined, () => {});
});
// However the parent ends, its fleet ends with it. Ctrl-C reaches the whole group, and is the parent's to handle.
process.on("disconnect", () => process.exit());
process.on("SIGINT", () => {});
