"""Every cap on the size of input and on error, in one place. docs/limits.md explains them."""

FILE_BYTES = 64 * 2**20
YAML_DEPTH = 20
YAML_VALUES = 1_500_000
INLINED_NUMBERS = 1_050_000  # the rest of the values are for the lists around them
EXPRESSION_TOKENS = 20_000
EXPANDED_TOKENS = 100_000
EXPRESSION_DEPTH = 50
OPERATOR_POWER = 16
OPERATOR_ENTRIES = 2**22
ENTRIES_PER_ROW = 24  # in place of that, if it is more: room for one field on each of 20 qubits
NAME_LENGTH = 200

KET_DIMENSION = 2**20
PROPAGATED_DIMENSION = 2**16  # of the subspace that a ket explores
CONTINUOUS_DIMENSION = 2**14  # under continuous feedback
SITE_LEVELS = 2**14
COUPLED_DIMENSION = 2**12
TUNED_BIAS_DIMENSION = 2**10
MIXED_DIMENSION = 2**10
NOISY_DIMENSION = 256
FACTOR_ENTRIES = 2**17
MEMBERS = 1024
ATTEMPTS = 10_000
KNOTS = 1000
CUT_ENTRIES = 2**25
CONTROLS = 256
COEFFICIENTS = 1024

DEFAULT_SAMPLES = 1001
SAMPLES = 10_000_000
SLOTS = 200_000
SUBSTEPS = 1_000_000
SUBSTEP_COEFFICIENTS = 2**24  # substeps × the coefficients of all members
FILTER_ENTRIES = 2**24
POINTS = 100_000_000
AXIS_VALUES = 1_000_000
TRAJECTORY_BYTES = 2 * 2**30
TABLE_ROWS = 200_000
STORED_ENTRIES = 2**23  # of the Hamiltonians, in a result's file
DRAWN_DIMENSION = 256
PHASE = 1e12
NOTABLE_DRIFT = 1e-7
MAGNITUDE = 1e100


def operator_entries(dimension: int) -> int:
    """The most in one operator. All the Hamiltonians together may have twice that."""
    return max(OPERATOR_ENTRIES, ENTRIES_PER_ROW * dimension)
