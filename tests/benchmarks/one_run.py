"""Print what one `vsense.run` costs, as JSON. Arguments: PROJECT OUT JOBS"""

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
    project, out, jobs = sys.argv[1:]
    clock, processor = time.perf_counter(), time.process_time()
    with collect():
        run(project, out, stages=("identify", "estimate"), jobs=int(jobs))
        records = time.perf_counter() - clock
        run(project, out, stages="report")
    cost = {"clock": time.perf_counter() - clock, "processor": time.process_time() - processor}
    print(json.dumps(cost | {"records": records, "bytes": peak_bytes()}))
