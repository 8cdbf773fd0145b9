// The connection to the graph. It comes back by itself, and says when it has gone quiet.

const QUIET_MS = 2000;
const GIVE_UP_MS = 6000;
const RETRY_MS = 1000;

/**
 * `onMessage` returns true for a message that shows the present state. `onQuiet` is called for as
 * long as none comes, with the seconds since the last, or null if there has never been one.
 */
export function connect(role, { onMessage, onQuiet }) {
  let socket;
  let heard = null;
  let opened;

  function open() {
    opened = performance.now();
    socket = new WebSocket(`${location.origin.replace("http", "ws")}/socket/${role}`);
    socket.onmessage = (event) => {
      if (onMessage(JSON.parse(event.data))) heard = performance.now();
    };
    socket.onclose = check;
  }

  function check() {
    const now = performance.now();
    const closed = socket.readyState >= WebSocket.CLOSING;
    if (closed || heard === null || now - heard > QUIET_MS) {
      onQuiet(heard === null ? null : (now - heard) / 1000);
    }
    // A pulled cable leaves the socket open, so long silence counts as closed.
    if (closed ? now - opened > RETRY_MS : now - Math.max(heard, opened) > GIVE_UP_MS) {
      socket.onmessage = socket.onclose = null;
      socket.close();
      open();
    }
  }

  open();
  setInterval(check, 250);
  document.addEventListener("visibilitychange", check);
  return (message) => {
    const ready = socket.readyState === WebSocket.OPEN;
    if (ready) socket.send(JSON.stringify(message));
    return ready;
  };
}
