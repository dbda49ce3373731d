"""Times `specdse reproduce` from nothing on two workers, and again once all states are there."""

import subprocess
import sys
import tempfile
import time

COMMAND = [sys.executable, "-c", "import sys, specdse.cli; sys.exit(specdse.cli.main())"]

with tempfile.TemporaryDirectory() as directory:
    for case in ("cold", "resumed"):
        began = time.perf_counter()
        arguments = ["reproduce", "--output", directory, "--workers", "2", *sys.argv[1:]]
        subprocess.run([*COMMAND, *arguments], check=True, stdout=subprocess.DEVNULL)
        print(f"{case}: {time.perf_counter() - began:.0f} s")
