"""Serial ports, TCP sockets and VISA resources as one byte-level line."""
