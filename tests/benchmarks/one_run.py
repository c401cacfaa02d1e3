"""Print what one `vsense.run` costs, as JSON. Arguments: PROJECT OUT JOBS STAGE ..."""

import json
import sys
import time
from pathlib import Path

from vsense import run
from vsense.common.notices import collect


def peak_bytes():
    status = Path("/proc/self/status")
    if status.exists():
        # Linux's getrusage would count the memory of the process that started this one.
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    project, out, jobs, *stages = sys.argv[1:]
    clock, processor = time.perf_counter(), time.process_time()
    with collect():
        run(project, out, stages=stages, jobs=int(jobs))
    cost = {"clock": time.perf_counter() - clock, "processor": time.process_time() - processor}
    print(json.dumps(cost | {"bytes": peak_bytes()}))
