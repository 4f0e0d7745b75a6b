"""The running daemon: inputs, steps, outputs and their supervision, on asyncio."""
