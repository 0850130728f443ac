"""The largest inputs accepted. Each model's `parameters` hold the limits on planning values."""

MAX_DELTA = 1e6
MAX_COUNT = 10**12
MAX_N = 10**9
MAX_N_PERM = 10**7
MAX_N_SIM = 10**9
MAX_SIMULATED_ARM = 10**7
MAX_EXACT_OUTCOMES = 2 * 10**8
MAX_TABLE_CELLS = 10**6
MAX_VARIANCE_RATIO = 1e12
MAX_DESIGN_COLUMNS = 500
MAX_COVARIATE_VALUES = 3 * 10**7
MAX_FILE_BYTES = 2**30
MAX_FILE_CELLS = 10**8
MAX_JOBS = 10**4
