"""How large, deep and compressed a file may be. Each limit is far above real recordings."""

from offline.formats.problems import FileProblem

MB = 2**20
LOADED_BYTES = 256 * MB  # larger data stays on disk
HEADER_BYTES = 32 * MB
TEXT_BYTES = 2048 * MB
EXPANDED_BYTES = 64 * 1024 * MB
EXPANSION_RATIO = 200  # EMG compresses about twofold; applies above LOADED_BYTES
MEMBERS = 10_000
NESTING = 32
ITEMS = 1_000_000
CHANNELS = 4096
UNITS = 10_000
SAMPLES = 2**31
DURATION_S = 48 * 3600


def require_within(amount: float, limit: float, what: str) -> None:
    if not amount <= limit:
        raise FileProblem(
            f"it has {amount:,.0f} {what}, and the limit is {limit:,.0f}. "
            "If the file is sound, export it in shorter parts."
        )


def require_modest_expansion(packed_bytes: int, expanded_bytes: int) -> None:
    allowed = min(max(LOADED_BYTES, EXPANSION_RATIO * packed_bytes), EXPANDED_BYTES)
    require_within(expanded_bytes, allowed, "bytes once decompressed")
