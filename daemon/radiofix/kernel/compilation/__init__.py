"""How the kernel is compiled and cached."""
