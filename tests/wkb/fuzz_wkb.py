"""The binary reader, for `make fuzz`."""

from tests.support import mutations

seeds = mutations.binary_seeds
check = mutations.check_binary
