import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

/** A TCP proxy on loopback that keeps every byte sent towards the server. */
export async function wiretap(port) {
  const streams = [];
  const sockets = [];
  const proxy = createServer((device) => {
    const chunks = [];
    streams.push(chunks);
    const server = connect(port, "127.0.0.1");
    sockets.push(device, server);
    device.on("data", (chunk) => chunks.push(chunk));
    for (const [from, to] of [
      [device, server],
      [server, device],
    ]) {
      from.on("error", () => to.destroy()).pipe(to);
    }
  }).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    proxy.close();
  });
  return {
    url: `http://127.0.0.1:${proxy.address().port}`,
    connections: () => streams.map((chunks) => splitWebSocket(Buffer.concat(chunks))),
  };
}

/** The HTTP upgrade request, and the unmasked payload of each frame after it (RFC 6455, section 5.2). */
function splitWebSocket(bytes) {
  let position = bytes.indexOf("\r\n\r\n") + 4;
  const request = bytes.subarray(0, position).toString();
  const frames = [];
  while (position < bytes.length) {
    let length = bytes[position + 1] & 0x7f;
    position += 2;
    if (length === 126) [length, position] = [bytes.readUInt16BE(position), position + 2];
    else if (length === 127) [length, position] = [Number(bytes.readBigUInt64BE(position)), position + 8];
    const mask = bytes.subarray(position, position + 4);
    frames.push(
      Buffer.from(bytes.subarray(position + 4, position + 4 + length).map((byte, at) => byte ^ mask[at % 4])),
    );
    position += 4 + length;
  }
  return { request, frames };
}
