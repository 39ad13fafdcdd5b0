// Dashboards' feeds, without the drawing. It answers its orders once all have a view, and then with their counts.
import { once } from "node:events";
import { io } from "socket.io-client";
import { FEED_NAMESPACE, type Topic } from "../../server/dashboard/messages.js";
import { parser } from "../../shared/wire/parser.js";

export interface ViewerOrders {
  readonly url: string;
  readonly adminToken: string;
  /** One for each viewer. */
  readonly topics: readonly Topic[];
}

process.on("disconnect", () => process.exit());
const [{ url, adminToken, topics }] = (await once(process, "message")) as [ViewerOrders];
const views = topics.map(() => 0);

function open(topic: Topic, viewer: number): Promise<unknown> {
  const auth = { token: adminToken };
  const socket = io(url + FEED_NAMESPACE, { parser, transports: ["websocket"], auth, forceNew: true });
  socket.on("view", () => views[viewer]++).emit("watch", topic);
  return new Promise((resolve, reject) => socket.once("view", resolve).once("connect_error", reject));
}

await Promise.all(topics.map(open));
process.on("message", () => process.send?.(views));
process.send?.(views);
