"""Seeded damage to bytes. GASCAL_FUZZ=50 makes the fuzz tests fifty times as long."""

import os
import re

SCALE = int(os.environ.get("GASCAL_FUZZ", "1"))
_ODD_NUMBERS = (
    *(b"", b"0", b"-1", b"-0", b".", b"+", b"1e", b"1e999", b"-1e308", b"1e-999", b"9.9e37", b"nan", b"inf"),
    *(
        b"1_0",
        b"0x10",
        b"1,5",
        b"1.2.3",
        b"1,013",
        b"99999999999",
        b"\xb2",
        "٣".encode(),
        b"9" * 400,
        b"9" * 5000,
    ),
)
_ODD_BYTES = (
    *(bytes([each]) for each in b"\0\xff\x80\x7f\r\n\t \"',;:.()[]{}<>*#=&%/\\-"),
    *(b"\xff" * 4, b"\0" * 4, b"\x7f\xc0\0\0", b"\x7f\x80\0\0", b"\x7f\x7f\xff\xff"),
)


def mutated(data, random):
    """`data` with one to three slips, cuts or odd numbers."""
    data = bytearray(data)
    for _ in range(random.choice((1, 1, 2, 3))):
        at, kind = random.randrange(len(data) + 1), random.randrange(9)
        odd = random.choice(_ODD_BYTES)
        if kind < 3 and (numbers := [each.span() for each in re.finditer(rb"[0-9][0-9.]*", bytes(data))]):
            data[slice(*random.choice(numbers))] = random.choice(_ODD_NUMBERS)
        elif kind < 4:
            data[at : at + len(odd)] = odd
        elif kind == 4:
            data[at : at + 1] = random.randbytes(1)
        elif kind == 5:
            data[at:at] = odd
        elif kind == 6:
            del data[at : at + random.choice((1, 1, 4, 20))]
        elif kind == 7:
            data[at:at] = data[random.randrange(at + 1) : at]
        else:
            del data[at:]
    return bytes(data)
