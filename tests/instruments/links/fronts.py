"""Other buses in front of a twin's socket: a serial port, and a VXI-11 server on loopback."""

import os
import select
import socket
import socketserver
import struct
import threading
import time
from contextlib import suppress

from bench.virtual.twins.scpi_syntax import message_end

CREATE_LINK, WRITE, READ = 10, 11, 12
TIMED_OUT, MORE, END = 15, 1, 4


def connect(port):
    twin = socket.create_connection(("127.0.0.1", port))
    twin.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return twin


class SerialFront:
    """A pseudo-terminal. The twin hears one rate only, and never learns of a closed port."""

    def __init__(self, port, baud=9600, bytes_per_second=None):
        import termios
        import tty

        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.resource = os.ttyname(self._far)
        self._is_heard = lambda: termios.tcgetattr(self._far)[5] == getattr(termios, f"B{baud}")
        self._pace, self._twin, self._is_open = bytes_per_second, connect(port), True
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def _carry(self):
        while self._is_open:
            ready = select.select([self._near, self._twin], [], [], 0.02)[0]
            if self._near in ready and (sent := os.read(self._near, 4096)) and self._is_heard():
                self._twin.sendall(sent)
            if self._twin in ready and select.select([], [self._near], [], 0.02)[1]:
                reply = self._twin.recv(64)
                time.sleep(len(reply) / self._pace if self._pace else 0)
                os.write(self._near, reply)

    def close(self):
        self._is_open = False
        self._thread.join()
        self._twin.close()
        os.close(self._near)
        os.close(self._far)


class Messages:
    """A twin's replies as messages, in pieces. They outlast every link and every device clear."""

    def __init__(self, port, piece=1024, piece_seconds=1e-3):
        self.piece, self._piece_seconds = piece, piece_seconds
        self._twin = connect(port)
        self._coming, self._reply = bytearray(), bytearray()
        self.interrupted = 0  # commands that came before the last reply was read to its end

    def write(self, data):
        self.interrupted += bool(self._reply)
        self._twin.sendall(data)

    def read(self, size, seconds):
        """A piece and whether it is the last; None if that takes longer than `seconds`."""
        deadline = time.monotonic() + seconds
        if seconds < self._piece_seconds:
            return None
        while not self._reply:
            # A whole block is a message even with no terminator.
            if (end := message_end(self._coming + b"\n" * self._coming.startswith(b"#"))) >= 0:
                end = len(self._coming) - len(self._coming[end:].lstrip(b"\n"))
                self._reply, self._coming = self._coming[:end], self._coming[end:]
            elif select.select([self._twin], [], [], max(0, deadline - time.monotonic()))[0]:
                self._coming += self._twin.recv(1 << 20)
            else:
                return None
        time.sleep(self._piece_seconds)
        piece = bytes(self._reply[: min(size, self.piece)])
        del self._reply[: len(piece)]
        return piece, not self._reply

    def close(self):
        self._twin.close()


class Vxi11Front(socketserver.ThreadingTCPServer):
    """The core channel only, on a port of its own, so it needs no portmapper."""

    daemon_threads = True

    def __init__(self, port, **pace):
        self.messages, self._peers = Messages(port, **pace), []
        super().__init__(("127.0.0.1", 0), None)
        self.resource = f"TCPIP::127.0.0.1,{self.server_address[1]}::INSTR"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def finish_request(self, request, client_address):
        self._peers.append(request)
        with suppress(OSError), request.makefile("rb") as stream:
            while mark := stream.read(4):
                call = stream.read(int.from_bytes(mark) & 0x7FFFFFFF)
                # The call's id, then "a reply, accepted, no verifier, success".
                reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0)
                reply += self._answer(int.from_bytes(call[20:24]), call[40:])
                request.sendall((len(reply) | 1 << 31).to_bytes(4) + reply)

    def _answer(self, procedure, arguments):
        if procedure == CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, self.messages.piece)
        if procedure == WRITE:
            size = int.from_bytes(arguments[16:20])
            self.messages.write(arguments[20 : 20 + size])
            return struct.pack(">2I", 0, size)
        if procedure == READ:
            _, size, milliseconds = struct.unpack_from(">3I", arguments)
            if (found := self.messages.read(size, milliseconds / 1000)) is None:
                return struct.pack(">3I", TIMED_OUT, 0, 0)
            piece, is_last = found
            head = struct.pack(">3I", 0, END if is_last else MORE, len(piece))
            return head + piece + bytes(-len(piece) % 4)
        return struct.pack(">I", 0)

    def hang_up(self):
        while self._peers:
            with suppress(OSError):
                self._peers.pop().shutdown(socket.SHUT_RDWR)

    def close(self):
        self.shutdown()
        self.hang_up()
        self.server_close()
        self.messages.close()
