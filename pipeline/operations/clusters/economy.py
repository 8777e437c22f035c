"""The settings that keep a worker's time on its units, and away from memory management and from Dask's own monitors."""

# Units make and free the same large arrays again and again. With these variables in its environment, glibc keeps
# that memory in one heap, instead of handing it back to the system and having each page faulted in anew.
ALLOCATOR_ENVIRONMENT = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_MAX_": "0",  # even the largest arrays come from that heap
    "MALLOC_TRIM_THRESHOLD_": str(512 * 2**20),
}

DASK_SETTINGS: dict[str, object] = {
    **{f"distributed.nanny.pre-spawn-environ.{name}": value for name, value in ALLOCATOR_ENVIRONMENT.items()},
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,  # units leave no data on the workers
    "distributed.client.scheduler-info-interval": "60s",
}
