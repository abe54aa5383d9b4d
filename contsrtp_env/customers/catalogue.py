"""The twenty default clusters. They are synthetic: the paper does not list its own."""

from .appliances import Appliance, EvCharging, Interruptible, NonInterruptible, Thermostatic

# Outdoor temperatures for each hour, in steps of four hours.
_HOT_DAY_C = tuple(c for c in (24.0, 24.5, 30.0, 33.0, 30.5, 26.0) for _ in range(4))

# fmt: off
DEFAULT_APPLIANCES: tuple[Appliance, ...] = (
    EvCharging(name="commuter car at home", beta=0.7,
               energy_kwh=8, max_kw=3.3, start_hour=18, end_hour=7),
    EvCharging(name="commuter car at work", beta=1.2,
               energy_kwh=10, max_kw=3.3, start_hour=8, end_hour=18),
    EvCharging(name="second car", beta=1.1,
               energy_kwh=8, max_kw=1.9, start_hour=6, end_hour=22),
    EvCharging(name="delivery van", beta=0.8,
               energy_kwh=12, max_kw=6.6, start_hour=12, end_hour=24),
    EvCharging(name="night-shift car", beta=1.0,
               energy_kwh=9, max_kw=3.3, start_hour=5, end_hour=16),
    Interruptible(name="pool pump", beta=1.2,
                  power_kw=1.5, hours=6, start_hour=8, end_hour=20),
    Interruptible(name="well pump", beta=0.9,
                  power_kw=2.0, hours=3, start_hour=0, end_hour=24),
    Interruptible(name="irrigation pump", beta=0.9,
                  power_kw=2.2, hours=4, start_hour=4, end_hour=16),
    Interruptible(name="dehumidifier", beta=1.3,
                  power_kw=0.7, hours=8, start_hour=6, end_hour=24),
    Interruptible(name="ice storage", beta=0.8,
                  power_kw=2.5, hours=4, start_hour=10, end_hour=22),
    NonInterruptible(name="dishwasher", beta=1.4,
                     profile_kw=(1.2, 0.8), start_hour=12, end_hour=24),
    NonInterruptible(name="washer and dryer", beta=1.3,
                     profile_kw=(0.6, 3.0, 2.4), start_hour=8, end_hour=21),
    NonInterruptible(name="bakery oven", beta=0.7,
                     profile_kw=(4.0, 2.5, 2.0), start_hour=4, end_hour=14),
    NonInterruptible(name="kiln", beta=0.6,
                     profile_kw=(2.0, 3.0, 3.0, 1.5, 1.0), start_hour=9, end_hour=22),
    NonInterruptible(name="commercial laundry", beta=0.9,
                     profile_kw=(2.0, 3.5, 3.5), start_hour=7, end_hour=19),
    Thermostatic(name="house air conditioner", beta=1.2, max_kw=3.0, time_constant_h=14,
                 c_per_kwh=-0.7, ambient_c=_HOT_DAY_C, low_c=22, high_c=26),
    Thermostatic(name="shop air conditioner", beta=0.9, max_kw=3.5, time_constant_h=9,
                 c_per_kwh=-0.9, ambient_c=_HOT_DAY_C, low_c=22, high_c=25),
    Thermostatic(name="water heater", beta=1.3, max_kw=3.0, time_constant_h=30,
                 c_per_kwh=4.0, ambient_c=20, low_c=48, high_c=66),
    Thermostatic(name="cold room", beta=0.8, max_kw=1.5, time_constant_h=40,
                 c_per_kwh=-1.5, ambient_c=22, low_c=1, high_c=6),
    Thermostatic(name="pool heat pump", beta=0.7, max_kw=2.5, time_constant_h=60,
                 c_per_kwh=0.25, ambient_c=20, low_c=26, high_c=28),
)
# fmt: on
