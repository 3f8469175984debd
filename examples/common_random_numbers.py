"""Is a server that is 2% faster worth having? One seed gives both designs the same customers."""

import fastsim as fs


def waits(service_rate, seed):
    model = fs.models.MM1(arrival_rate=0.8, service_rate=service_rate)
    return fs.simulate(model, n=20_000, replications=20, warmup=500, metrics="wait", seed=seed)["wait"]


print("common random numbers:", fs.compare(waits(1.0, 1), waits(1.02, 1), method="paired").difference)
print("independent runs:     ", fs.compare(waits(1.0, 1), waits(1.02, 2), method="welch").difference)
print("exact:                ", round(0.8 / 1.02 / 0.22 - 4, 3))
