"""The limits on input. docs/layouts.md lists them, and a test holds the two together."""

MOST_SCENARIO_BYTES = 4 << 20
MOST_SCENARIO_DEPTH = 16

MOST_LAYOUT_BYTES = 64 << 20  # A workbook counts unpacked as well.
MOST_LAYOUT_DEPTH = 64
MOST_LINES = 5_000_000
MOST_CELLS = 10_000_000  # Or JSON values.
MOST_COLUMNS = 1_000
MOST_JSON_LISTS = 100  # That could each be the sensors.
MOST_PATTERN_MATCHES = 10_000_000  # An .ini file's nodes times its wildcard positions.
LONGEST_NAME = 200

MOST_SENSORS = 250_000
MOST_SENSORS_IN_SUBREGION = 500
MOST_SUBREGIONS = 100_000
MOST_GRID_POINTS = 16_000_000
MOST_POINTS_IN_DISCS = 500_000_000  # Summed over the sensors: the work of measuring coverage.
MOST_PERIODS = 1_000_000

SHORTEST_M, LONGEST_M = 1e-3, 1e7
FARTHEST_M = 1e8  # Beyond any map projection, and a float still resolves 15 nm there.
FARTHEST_FROM_CENTRE_M = 500_000  # Of latitudes and longitudes. The projection errs 0.3 % there.
