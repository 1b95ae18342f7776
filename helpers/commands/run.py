"""`workbooks run`: render jobs side by side, show progress, and write the index."""

import logging
import signal
import sys
import threading
import time
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor, wait

from helpers.catalog import WORKBOOKS
from helpers.cli import explain
from helpers.commands.plan import plan
from helpers.report import kernel, pages
from helpers.report.jobs import Job, run_job
from helpers.report.publish import check_folder, publishing


class _Progress:
    """One live line on a terminal; elsewhere a line when a job starts and when it ends."""

    def __init__(self) -> None:
        self._running: dict[str, float] = {}
        self._lock = threading.Lock()
        self._width = 0

    def update(self, label: str, done: float) -> None:
        with self._lock:
            if label not in self._running and not sys.stdout.isatty():
                print(f"{label}: running", flush=True)
            self._running[label] = done
            self._draw(" | ".join(f"{name} {share:.0%}" for name, share in self._running.items()))

    def finish(self, label: str, line: str, failed: bool) -> None:
        with self._lock:
            self._running.pop(label, None)
            self._draw("")
            print(line, file=sys.stderr if failed else sys.stdout, flush=True)

    def _draw(self, line: str) -> None:
        if sys.stdout.isatty():
            print(f"\r{line[:78]:<{self._width}}\r", end="", flush=True)
            self._width = len(line[:78])


def _attempt(job: Job, progress: _Progress) -> tuple[int, pages.Card]:
    """Run a job. Its failure is reported and stops no other job."""
    start = time.perf_counter()
    try:
        card = run_job(job, lambda done: progress.update(job.label, done))
    except Exception as error:
        status, message = explain(error)
        if not kernel.stopping.is_set():
            progress.finish(job.label, f"error: {job.label}: {message}", failed=True)
        return status, pages.Card(job.label, failure=message)
    remark = f", warnings: {card.warnings}" if card.warnings else ""
    line = f"{job.label}: wrote {card.path} ({time.perf_counter() - start:.0f} s{remark})"
    progress.finish(job.label, line, failed=False)
    return 0, card


def main(options: Namespace) -> int:
    """Check every job's parameters, then run them all."""
    jobs = [
        job
        for name in ([options.name] if options.name else WORKBOOKS)
        for job in plan(name, options)
    ]
    check_folder(options.out)
    for name in ("papermill", "traitlets", "asyncio"):
        logging.getLogger(name).disabled = True  # each failure comes back as an exception
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    progress = _Progress()
    with ThreadPoolExecutor(max(1, options.jobs)) as pool:
        try:
            futures = [pool.submit(_attempt, job, progress) for job in jobs]
            while wait(futures, timeout=0.2).not_done:  # short waits let Ctrl-C through on Windows
                pass
        except KeyboardInterrupt:
            kernel.stop_all()
            pool.shutdown(cancel_futures=True)
            raise
    statuses, cards = zip(*(future.result() for future in futures), strict=True)
    if (not options.name or jobs[0].folder != options.out) and not all(statuses):
        title = jobs[0].values.get("title", "") if not options.name else ""
        page = pages.index(cards, options.out, title, jobs[0].values.get("author", ""))
        with publishing(options.out, jobs[0].inputs) as draft:
            (draft / "index.html").write_text(page, encoding="utf-8")
        print(f"wrote {options.out / 'index.html'}")
    return 1 if 1 in statuses else max(statuses)
