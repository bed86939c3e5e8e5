import os
import tempfile

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

_cache = tempfile.TemporaryDirectory(prefix="leakbound-tests-")
os.environ["LEAKBOUND_CACHE"] = _cache.name
os.environ["MPLBACKEND"] = "agg"
