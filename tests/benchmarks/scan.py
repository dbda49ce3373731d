"""Throughput, scaling and memory of `specdse scan`, and what saving costs `specdse solve`.

python tests/benchmarks/scan.py [POINTS] [ACCURACY]

Every case is a whole process with one thread a worker. Use an idle machine with two cores.
"""

import os
import subprocess
import sys
import tempfile
import time

PROGRAM = [sys.executable, "-c", "import sys; from specdse.cli import main; sys.exit(main())"]
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def measure(*words, repeats=1):
    """The least wall time of a command, printed with its CPU time and its largest process."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as directory:
            began = time.perf_counter()
            process = subprocess.Popen(
                [*PROGRAM, *words], cwd=directory, env=ONE_THREAD, stdout=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"specdse {' '.join(words)} failed")
            wall, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
            runs.append((wall, cpu, usage.ru_maxrss / 1024))
    wall, cpu, memory = min(runs)
    print(f"{wall:7.2f} s wall {cpu:7.2f} s CPU {memory:5.0f} MB  {' '.join(words)}", flush=True)
    return wall, memory


def main(points="60", accuracy="standard"):
    points, common = int(points), ("--accuracy", accuracy, "--quiet")

    def scan(count, workers):
        return measure("scan", f"--beta-mu=-1:1:{count}", "--workers", str(workers), *common)

    measure("--help", repeats=5)
    plain, _ = measure("solve", "--beta-mu", "0.13", *common, repeats=3)
    saved, _ = measure("solve", "--beta-mu", "0.13", "--output", "a.h5", *common, repeats=3)
    few, few_memory = scan(points // 10, 1)
    many, many_memory = scan(points, 1)
    shared, _ = scan(points, 2)
    print(f"--output costs {saved / plain - 1:.1%}")
    print(f"a point of a scan takes {many / points / plain:.2f} of a cold solve")
    print(f"ten times the points: {many / few:.1f} times the time")
    print(f"ten times the points: {many_memory / few_memory:.2f} times the memory")
    print(f"two workers: {many / shared:.2f} times the throughput")


if __name__ == "__main__":
    main(*sys.argv[1:])
