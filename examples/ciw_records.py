"""The records of a Ciw simulation, analysed. The true mean wait is 4."""

import ciw

import fastsim as fs

network = ciw.create_network(
    arrival_distributions=[ciw.dists.Exponential(rate=0.8)],
    service_distributions=[ciw.dists.Exponential(rate=1.0)],
    number_of_servers=[1],
)
ciw.seed(1)
simulation = ciw.Simulation(network)
simulation.simulate_until_max_customers(60_000)

# A trace must be in time order. Ciw lists records by customer, which is another order in most networks.
records = sorted(simulation.get_all_records(), key=lambda record: record.arrival_date)
print(fs.analyze([record.waiting_time for record in records]))
