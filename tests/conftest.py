from hypothesis import HealthCheck, settings

# The same examples on every run, and no time limits: first calls compile.
settings.register_profile(
    "contsrtp",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("contsrtp")
