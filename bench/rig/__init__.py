"""The live bench: its instruments, connections, power, readings and safe-down."""
