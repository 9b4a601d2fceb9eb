"""Unpacking a compressed body as it arrives."""

import zlib

_PIECE_BYTES = 2**20
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32


class Inflater:
    """Unpacks streams, one after another, in pieces of bounded size.

    While `has_more`, another piece can be had with no more input.
    """

    def __init__(self) -> None:
        self.has_more = False
        self._stream = zlib.decompressobj(_GZIP_OR_ZLIB)
        self._input = b""

    def feed(self, packed: bytes) -> None:
        self._input += packed

    def piece(self, last_input: bool) -> bytes:
        """Raises `zlib.error` if the input is damaged or cut short."""
        if self._stream.eof:
            if not self._input:
                return b""
            self._stream = zlib.decompressobj(_GZIP_OR_ZLIB)
        piece = self._stream.decompress(self._input, _PIECE_BYTES)
        ended = self._stream.eof
        self._input = self._stream.unused_data if ended else self._stream.unconsumed_tail
        self.has_more = bool(self._input) or (len(piece) == _PIECE_BYTES and not ended)
        if last_input and not (self.has_more or ended):
            raise zlib.error("cut short")
        return piece
