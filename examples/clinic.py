"""A clinic's day in SimPy, and a study of three staffing plans.

fastsim simulate examples/clinic.py:day --param nurses=3 --relative-precision 10% --workers 2
"""

import simpy

import fastsim as fs

OPEN_MINUTES, MINUTES_BETWEEN_PATIENTS = 480, 6


def day(rng, nurses=3):
    env = simpy.Environment()
    staff = simpy.Resource(env, capacity=nurses)
    watched = fs.simpy.watch(staff)

    def patient(treatment):
        with staff.request() as turn:
            yield turn
            yield env.timeout(treatment)

    def door():
        while True:
            yield env.timeout(rng.exponential(MINUTES_BETWEEN_PATIENTS))
            if env.now > OPEN_MINUTES:
                return
            env.process(patient(rng.triangular(5, 12, 30)))  # drawn on arrival, so that every plan meets it

    env.process(door())
    env.run()
    return watched.means()


if __name__ == "__main__":
    plans = fs.sweep(day, {"nurses": [3, 4, 5]}, replications=100, seed=1, workers=2)
    print(plans)
    print(plans.compare(3, 4, metric="wait"))
