"""What lies between a browser and a server, on the loopback address: a tunnel or a proxy."""

import socket
import socketserver
import threading
from contextlib import suppress


class Relay(socketserver.ThreadingTCPServer):
    """Passes on what is under `prefix` to `port`, without it, as JupyterHub's proxy does.

    Nothing passes while `flowing` is clear. After `cut`, it hangs up until it has a `port` again.
    """

    daemon_threads = True

    def __init__(self, port, prefix=""):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.port, self.prefix, self.clients, self.flowing = port, prefix, [], threading.Event()
        self.address = f"http://127.0.0.1:{self.server_address[1]}{prefix}/"
        self.flowing.set()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def cut(self):
        self.port = None
        for client in self.clients:
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.clients.append(self.request)
        head = b"".join(iter(lambda: self.rfile.readline().rstrip() + b"\r\n", b"\r\n"))
        port, prefix = self.server.port, self.server.prefix.encode()
        if not head or port is None:
            return
        if not head.startswith(b"GET " + prefix + b"/"):
            self.wfile.write(b"HTTP/1.0 404 Outside\r\n\r\n")
            return
        head = head.replace(prefix, b"", 1).replace(b"keep-alive", b"close")
        with socket.create_connection(("127.0.0.1", port)) as server:
            server.sendall(head + b"\r\n")
            threading.Thread(target=self._pump, args=(self.request, server), daemon=True).start()
            self._pump(server, self.request)

    def _pump(self, source, sink):
        with suppress(OSError):
            while chunk := source.recv(65536):
                self.server.flowing.wait()
                sink.sendall(chunk)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
