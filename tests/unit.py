"""Run a file of unittest cases: unit.py FILE [CASE...]

unittest exits with 0 when it skips a case or finds none. Here a skipped case makes the whole
test a skipped one, with the reasons on its last line, and no case at all is a failure.
"""

import sys
import unittest
from pathlib import Path

SKIPPED = 77


def main(file, *cases):
    path = Path(file).resolve()
    sys.path.insert(0, str(path.parent))
    result = unittest.main(path.stem, argv=[file, *cases], exit=False).result
    if not result.wasSuccessful():
        return 1
    if result.skipped:
        print("Skipped:", "; ".join(f"{case.id()}: {why}" for case, why in result.skipped),
              file=sys.stderr)
        return SKIPPED
    return 0 if result.testsRun else f"{file} has no case."


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
