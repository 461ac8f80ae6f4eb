"""The checksum of a configuration string."""

REFLECTED_POLYNOMIAL = 0x8C


def crc8(data: bytes) -> int:
    """CRC-8/MAXIM-DOW. Over a string that ends in its own CRC, the result is 0."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (REFLECTED_POLYNOMIAL if crc & 1 else 0)
    return crc
