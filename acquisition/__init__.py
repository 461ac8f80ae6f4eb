"""Drivers, the ring buffer, TTL alignment and the session store."""
