import { useEffect, useMemo, useState } from "preact/hooks";
import { io } from "socket.io-client";
import { parser } from "../../../shared/wire/parser.js";
import { FEED_NAMESPACE, HEARTBEAT_MS, type Topic, UNAUTHORIZED, type View } from "../messages.js";

export interface Feed {
  /** The latest view of the topic. It stays on show while the server is away. */
  readonly view?: View;
  readonly state: "connecting" | "live" | "stale";
  readonly heardAt?: number;
}

const SILENCE_MS = 3 * HEARTBEAT_MS;

function studyOf(view: View): string | undefined {
  if (view.type === "list") return undefined;
  return view.type === "study" ? view.spec.id : view.study;
}

export function useFeed(token: string, { study, estimate }: Topic, onRejected: () => void): Feed {
  const [feed, setFeed] = useState<Feed>({ state: "connecting" });
  const socket = useMemo(
    () =>
      io(FEED_NAMESPACE, {
        path: new URL("socket.io", location.href).pathname,
        parser,
        transports: ["websocket"],
        auth: { token },
        forceNew: true,
        autoConnect: false,
        reconnectionDelay: 500,
        reconnectionDelayMax: 3000,
      }),
    [token],
  );

  useEffect(() => {
    const goStale = (): void => setFeed((last) => ({ ...last, state: "stale" }));
    let silence = setTimeout(goStale, SILENCE_MS);
    socket.on("view", (view: View) => {
      clearTimeout(silence);
      silence = setTimeout(goStale, SILENCE_MS);
      setFeed({ view, state: "live", heardAt: Date.now() });
    });
    socket.on("disconnect", (reason) => {
      goStale();
      // The one case in which socket.io does not try again by itself.
      if (reason === "io server disconnect") socket.connect();
    });
    socket.on("connect_error", ({ message }) => (message === UNAUTHORIZED ? onRejected() : goStale()));
    socket.connect();
    return () => {
      clearTimeout(silence);
      socket.off().disconnect();
    };
  }, [socket]);

  useEffect(() => {
    const watch = (): void => void socket.emit("watch", { study, estimate });
    if (socket.connected) watch();
    socket.on("connect", watch);
    return () => void socket.off("connect", watch);
  }, [socket, study, estimate]);

  return { ...feed, view: feed.view && studyOf(feed.view) === study ? feed.view : undefined };
}
