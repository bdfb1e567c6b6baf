"""The sizes past which input is refused. Each is set well above real use."""

SPEC_BYTES = 4 * 2**20
TAPE_BYTES = 2 * 2**30
JSON_BYTES = 256 * 2**20
SHEET_BYTES = 512 * 2**20
"""A workbook's size once unzipped."""
SHEET_EXPANSION = 200
SHEET_CELLS = 2**24
ROWS = 20_000_000
COLUMNS = 16_384
LINE_BYTES = 2**18
AMOUNT = 1e20
YEARS = 1000
COUNT = 10**9
OBLIGORS = 10**10
FACTORS = 256
STATES = 64
MATRIX_ROWS = 1024
MEASURES = 1000
PAYOFF_POINTS = 1000
TRADES = 10_000
DATES = 4096
NESTING = 32
ALIAS_NODES = 1_000_000

FACTOR_QUBITS = 12
FACTOR_RANGE = 100
LOSS_QUBITS = 40
OBLIGOR_QUBITS = 2**25
TIME_QUBITS = 12
PRICE_QUBITS = 14
TABLE_ENTRIES = 2**27
"""Angles held for one circuit, over all its look-up tables."""

MAX_QUBITS = 10**9
MAX_GATES = 10**15
POWER = 10**9
RELATIVE_TOLERANCE = 1e-7
EPSILON = 1e-9
CONFIDENCE = 0.999999999
SHOTS = 10**9
SWEEP_POINTS = 100_000
FLAT_GATES = 200_000_000

KERNEL_BYTES = 64 * 2**20
KERNEL_OPERATIONS = 20_000
KERNEL_STAGES = 64
KERNEL_BITS = 2**22
"""Of all a kernel file's registers."""
KERNEL_NUMBERS = 2**24
"""In its tables, and one more for each bit that an argument reads."""
KERNEL_ADDRESS_BITS = 22
KERNEL_GATE_WORK = 2**27
"""The gates of a `trained` operation, times 2 to the power of its qubits."""
