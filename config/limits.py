"""What the product accepts. All are well above real use, and keep a wrong value from filling the memory."""

from datetime import date

MAX_DAYS = 3650  # lead times, review intervals and other spans
MAX_QUANTITY = 1e12
MOST_TIMES_OURS = 1000  # a planner's larger number is taken for a slip of the finger
EARLIEST_DATE = date(1970, 1, 1)
LATEST_DATE = date(2199, 12, 31)
MAX_COLUMNS = 5000  # over ten years of days across
# The parts of all kits, through every level.
MAX_KIT_LEVELS = 50
MAX_KIT_PARTS = 10_000_000
# Of the promotions without an item.
MAX_SHARED_PROMOTIONS = 50_000
MAX_SHARED_KINDS = 200
MAX_LINE_BYTES = 2**20
# An archive may pass one of these, and not both.
MAX_UNPACKED_BYTES = 2**30
MAX_PACKING_RATIO = 200
MAX_WORKBOOK_BYTES = 2**30  # unpacked
MAX_WORKBOOK_CELLS = 60_000_000  # of a sheet, from A1 to its last row and column in use
MAX_STRAY_CELLS = 10_000_000  # those of them in rows or columns that are wholly empty
