import importlib
import os
import pkgutil
import platform
import sys
import tempfile
from pathlib import Path

import psutil

import benchmarks

HELPERS = ("__main__", "measure", "campaign_")  # how the modules that are no benchmark begin


def main():
    found = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    names = sys.argv[1:] or [name for name in found if not name.startswith(HELPERS)]
    memory = psutil.virtual_memory().total / 2**30
    print(f"{processor()}, {os.cpu_count()} cores, {memory:.0f} GiB, ", end="")
    print(f"Python {platform.python_version()}\n\n| work | measured |\n|---|---|")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["TFMSERIES_CACHE"] = str(Path(folder, "cache"))
            for row in importlib.import_module(f"benchmarks.{name}").rows(Path(folder)):
                print("| " + " | ".join(row) + " |", flush=True)


def processor():
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    models = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return models[0] if models else platform.processor()


if __name__ == "__main__":
    main()
